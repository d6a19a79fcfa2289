// Package modelcache lets the federates of a process share their object model.
// Each would otherwise merge the same modules, and the MIM, whenever it starts.
package modelcache

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// models maps a digest of some modules to a weak.Pointer[fom.Model]. So it holds only the models that are in use.
var models sync.Map

// Merge is fom.Merge, but may return a model that it has made of equal modules before.
func Merge(modules ...*fom.Module) (*fom.Model, error) {
	var stored []byte
	for _, module := range modules {
		data, _ := module.MarshalBinary() // it never fails
		stored = wire.AppendBytes(stored, data)
	}
	key := sha256.Sum256(stored)
	if cached, ok := models.Load(key); ok {
		if model := cached.(weak.Pointer[fom.Model]).Value(); model != nil {
			return model, nil
		}
	}
	model, err := fom.Merge(modules...)
	if err != nil {
		return nil, err
	}
	pointer := weak.Make(model)
	models.Store(key, pointer)
	runtime.AddCleanup(model, func(key [sha256.Size]byte) { models.CompareAndDelete(key, pointer) }, key)
	return model, nil
}
