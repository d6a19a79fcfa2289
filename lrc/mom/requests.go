package mom

import (
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// federateRequest reads the parameters of a request, and returns what answers it or nil.
func (r *Reporter) federateRequest(name string, a *Arguments) func() {
	l := &r.Objects.Table.Statistics
	report := strings.Replace(name, "HLArequest", "HLAreport", 1)
	sent, received := func(t *objects.Tally) objects.ByTransport { return t.Sent }, func(t *objects.Tally) objects.ByTransport { return t.Received }
	switch name {
	case "HLArequestPublications":
		return r.reportPublications
	case "HLArequestSubscriptions":
		return r.reportSubscriptions
	case "HLArequestObjectInstancesThatCanBeDeleted":
		return func() {
			r.reportInstances(report, *r.Objects.Table.Deletable(), func(t *objects.Tally) uint64 { return t.Instances })
		}
	case "HLArequestObjectInstancesUpdated":
		return func() { r.reportInstances(report, l.Objects, func(t *objects.Tally) uint64 { return t.Updated }) }
	case "HLArequestObjectInstancesReflected":
		return func() { r.reportInstances(report, l.Objects, func(t *objects.Tally) uint64 { return t.Reflected }) }
	case "HLArequestUpdatesSent":
		return func() { r.reportTraffic(report, "HLAupdateCounts", sent) }
	case "HLArequestReflectionsReceived":
		return func() { r.reportTraffic(report, "HLAreflectCounts", received) }
	case "HLArequestInteractionsSent":
		return func() { r.reportTraffic(report, "HLAinteractionCounts", sent) }
	case "HLArequestInteractionsReceived":
		return func() { r.reportTraffic(report, "HLAinteractionCounts", received) }
	case "HLArequestObjectInstanceInformation":
		object := a.Object()
		return func() { r.reportInstance(object) }
	case "HLArequestFOMmoduleData":
		values := a.module(r.Modules)
		return func() { r.report(report, values) }
	}
	return nil
}

func (r *Reporter) federationRequest(name string, a *Arguments) func() {
	switch name {
	case "HLArequestSynchronizationPoints":
		return r.reportPoints
	case "HLArequestSynchronizationPointStatus":
		label := Argument[string](a, "HLAsyncPointName")
		return func() { r.reportPoint(label) }
	case "HLArequestFOMmoduleData":
		values := a.module(r.View.Model.Modules())
		return func() { r.reportFederation("HLAreportFOMmoduleData", values) }
	case "HLArequestMIMdata":
		return func() {
			r.reportFederation("HLAreportMIMdata", fields{"HLAMIMdata": string(builtIn(fom.Merge()).XML())})
		}
	}
	return nil
}
