package wire

// Version is the version of all protocols between nodes.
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

// MaxSnapshot is the size limit of a control message from a node that may lead the log.
// The pool's state can outgrow the usual limit, and a node that cannot be sent that
// state can neither join nor catch up.
const MaxSnapshot = 1 << 30

// MaxMessage returns the size limit of a message on the plane.
func (p Plane) MaxMessage() int {
	if p == Control {
		return 64 << 20
	}
	return 2 << 20
}
