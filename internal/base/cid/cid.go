// Package cid names blocks by their content.
package cid

import (
	"crypto/sha256"
	"fmt"

	ipfs "github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"
)

// CID is the SHA-256 of a block. As text it is a CIDv1 of the raw codec.
type CID [sha256.Size]byte

// Of returns the name of a block.
func Of(block []byte) CID { return sha256.Sum256(block) }

func (c CID) String() string {
	hash, _ := multihash.Encode(c[:], multihash.SHA2_256) // never fails
	return ipfs.NewCidV1(ipfs.Raw, hash).String()
}

// MarshalText implements encoding.TextMarshaler.
func (c CID) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *CID) UnmarshalText(text []byte) error {
	parsed, err := ipfs.Decode(string(text))
	if err != nil {
		return err
	}
	hash, err := multihash.Decode(parsed.Hash())
	if err != nil || hash.Code != multihash.SHA2_256 || len(hash.Digest) != len(c) {
		return fmt.Errorf("CID %s is not a SHA-256", parsed)
	}
	copy(c[:], hash.Digest)
	return nil
}
