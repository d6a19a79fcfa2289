package modelabi

// programID is a constant in a guest, since the run's files identify its code.
func programID() string { return "guest" }
