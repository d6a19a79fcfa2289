//go:build amd64.v3

package modelabi

// Arch is its own from GOAMD64=v3 on, where the compiler fuses multiplications with additions.
const Arch = "amd64v3"
