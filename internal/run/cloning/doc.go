// Package cloning lets one federate serve several scenarios, after Chen's
// incremental cloning. Package pool has the tree of scenarios.
//
// Each scenario is a point on a dimension that no model sees, and a clone's
// regions are the points of its scenarios. A message goes to every clone of its
// receiver whose regions overlap the sender's.
//
// A shared clone may thus hear from several clones of one sender. Its InputComparer
// holds their messages until they are final, and passes on one copy if they
// are equal. If not, the clone stops before them and is cloned itself.
package cloning
