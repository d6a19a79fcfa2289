//go:build amd64.v3

package modelabi

// Arch sets GOAMD64=v3 and later apart: there the compiler fuses multiplications
// with additions, which rounds differently.
const Arch = "amd64v3"
