package mom

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file updates the federate's own copy of the object of HLAfederation.

func (m *Mirror) optionalTime(t *vtime.Time) []byte {
	if t == nil {
		return timeBytes(service.Untimed)
	}
	return timeBytes(m.view.Time(*t))
}

// federationFields are the attributes that follow from a version of the federation.
func (m *Mirror) federationFields(x *execution.Execution) fields {
	members, next := [][]byte{}, execution.Saving{}
	for _, member := range x.Members {
		members = append(members, federateBytes(member.Handle))
	}
	if x.Saving != nil {
		next = *x.Saving
	}
	return fields{
		"HLAfederationName": x.Name, "HLAfederatesInFederation": members, "HLARTIversion": rtiVersion, "HLAMIMdesignator": "HLAstandardMIM",
		"HLAtimeImplementationName": service.TimeName(x.Time), "HLAautoProvide": x.AutoProvide,
		"HLAnextSaveName": next.Label, "HLAnextSaveTime": m.optionalTime(next.Time),
	}
}

func (m *Mirror) findLastSave() *execution.Save {
	last, x := &execution.Save{}, m.view.Execution
	for _, s := range m.view.Pool.Registry.Saves {
		if s.Federation == x.Name && s.Time == x.Time {
			last = s
		}
	}
	return last
}

func (m *Mirror) addLastSave(values fields) {
	last := m.findLastSave()
	values["HLAlastSaveName"], values["HLAlastSaveTime"] = last.Label, m.optionalTime(last.At)
}

func (m *Mirror) updateFederation(old *execution.Execution, oldSave uint64) {
	values := changedFields(m.federationFields(old), m.federationFields(m.view.Execution))
	if m.lastSave != oldSave {
		m.addLastSave(values)
	}
	m.tellFederation(values, len(old.Modules) != len(m.view.Execution.Modules), nil)
}

// tellFederation sends the federate those values that it subscribes to. Modules
// says whether their attributes are due too; those are large, so they are made only if wanted.
func (m *Mirror) tellFederation(values fields, modules bool, q *message.UpdateRequest) {
	class := builtIn(m.view.Model.ObjectClass(objects.FederationClass))
	if modules {
		values["HLAFOMmoduleDesignatorList"], values["HLAcurrentFDD"] = moduleNames(m.view.Model.Modules()), ""
	}
	wanted := m.objects.Subscriptions.Catalog.Wanted(class, nil, narrow(class, values, q))
	narrow(class, values, &message.UpdateRequest{Attributes: wanted})
	if values["HLAcurrentFDD"] != nil {
		values["HLAcurrentFDD"] = text(string(m.view.Model.XML()))
	}
	m.reporter.emitUpdate(audience{self: true}, message.Envelope{Object: objects.FederationObject}, class, values)
}
