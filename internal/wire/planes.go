package wire

// Version is that of everything that nodes say to each other.
const Version = 1

// Plane is one of the streams from one node to another. They are separate so
// that blocks delay neither heartbeats nor time.
type Plane byte

// Control and Bulk may lose messages; Link has its own sequence numbers.
const (
	Control Plane = iota
	Bulk
	Link
	Planes
)

// MaxMessage returns the size limit of a message on the plane.
func (p Plane) MaxMessage() int {
	if p == Control {
		return 64 << 20 // a snapshot of the agreed log
	}
	return 2 << 20
}
