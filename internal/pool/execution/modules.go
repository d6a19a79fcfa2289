package execution

import "github.com/p2pfed/p2pfed/fom"

// StoreModules returns modules as a federation keeps them.
func StoreModules(modules []*fom.Module) (stored [][]byte) {
	for _, module := range modules {
		data, _ := module.MarshalBinary() // it never fails
		stored = append(stored, data)
	}
	return stored
}

// ReadModules reads what StoreModules made.
func ReadModules(stored [][]byte) (modules []*fom.Module, err error) {
	modules = make([]*fom.Module, len(stored))
	for i, data := range stored {
		if modules[i], err = fom.UnmarshalModule(data); err != nil {
			return nil, err
		}
	}
	return modules, nil
}
