package modelabi

// programID is of no use to a guest, whose code the run's files identify.
func programID() string { return "guest" }
