package wire

// Version is that of everything that nodes say to each other.
const Version = 2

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

// MaxSnapshot replaces the control plane's limit for a member that may lead. The limits
// of runs and of classic federations add up to more than that, and a node that could
// not be sent the pool's state could neither join nor catch up.
const MaxSnapshot = 1 << 30

// MaxMessage returns the size limit of a message on the plane.
func (p Plane) MaxMessage() int {
	if p == Control {
		return 64 << 20
	}
	return 2 << 20
}
