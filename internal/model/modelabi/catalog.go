package modelabi

import (
	"errors"
	"fmt"
)

// Catalog holds the models that a program was built with, by name.
type Catalog map[string]*Definition

// NewCatalog indexes models. M is model.Model, which this package cannot name.
func NewCatalog[M ~struct {
	def *Definition
	err error
}](models ...*M) (Catalog, error) {
	c := Catalog{}
	for _, m := range models {
		if m == nil || Handle(*m) == (Handle{}) {
			return nil, errors.New("a model is empty; make each one with model.New")
		}
		h := Handle(*m)
		if h.err != nil {
			return nil, h.err
		}
		if other := c[h.def.Name]; other != nil && other != h.def {
			return nil, fmt.Errorf("two models are named %q; rename one", h.def.Name)
		}
		c[h.def.Name] = h.def
	}
	return c, nil
}

// Builds returns the Build of each model, by name.
func (c Catalog) Builds() map[string]string {
	builds := make(map[string]string, len(c))
	for name, def := range c {
		builds[name] = def.Build
	}
	return builds
}
