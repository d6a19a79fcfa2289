// Package recovery is the recovery rule of classic federates: one that goes back
// to a checkpoint runs again from there, and nobody gets any of its messages
// twice or misses one. If it does not send what it had sent before, it resigns.
//
//   - [Marker] is the restarted federate's side. It marks all that it sends,
//     with package marks, and checks its replay against the marks that its
//     receivers hand back.
//   - [Repeats] is the receivers' side. It drops what has come before.
//   - [Order] gives a replay its untimed callbacks at the places where the
//     earlier incarnation had them. These are the determinants of causal message
//     logging (Alvisi and Marzullo, "Message logging: pessimistic, optimistic,
//     causal, and optimal", 1998).
//
// The package does no I/O and is not safe for concurrent use.
package recovery
