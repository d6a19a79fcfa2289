package mom

import (
	"errors"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file reports the calls of services, and their exceptions.

const serviceReport = "HLAreportServiceInvocation"

// Served is told of each use of a service. One without a name is not the standard's.
func (r *Reporter) Served(name string, err error) {
	if err == nil && !r.reportsServices || name == "" || errors.Is(err, errLater) {
		return
	}
	problem := ""
	if err != nil && !errors.Is(err, errUnderWay) {
		problem = text(err.Error())
	}
	if _, raised := errors.AsType[service.Exception](err); raised && r.Objects.Declarations.Switches[service.ExceptionReporting] {
		r.report("HLAreportException", fields{"HLAservice": text(name), "HLAexception": problem})
	}
	if !r.Objects.Declarations.Switches[service.ServiceReporting] {
		return
	}
	group, l := serviceGroup(name), &r.Objects.Table.Statistics
	where := ddm.Region{{Dimension: builtIn(r.View.Model.Dimension("HLAserviceGroup")).Handle(), Lower: group, Upper: group + 1}}
	// A handler that heard of its own calls would never come to an end.
	r.reportOn(r.View.Self.Handle, serviceReport, where, func(to *audience) { to.self = false }, fields{
		"HLAservice": text(name), "HLAsuccessIndicator": problem == "", "HLAexception": problem,
		"HLAsuppliedArguments": []string{}, "HLAreturnedArguments": []string{}, "HLAserialNumber": count(l.Served),
	})
	l.Served++
}

// The service groups, numbered as HLAnormalizedServiceGroup has them.
const (
	federationManagement uint64 = iota
	declarationManagement
	objectManagement
	ownershipManagement
	timeManagement
	dataDistribution
	supportServices
)

// groupWords gives a service the group of the first row that has a part of its name.
var groupWords = []struct {
	group uint64
	words []string
}{
	{supportServices, []string{"Get", "Set"}},
	{federationManagement, []string{"Federation", "Save", "Restore", "Synchronization"}},
	{declarationManagement, []string{"Publish", "Unpublish", "Subscribe", "Unsubscribe"}},
	{ownershipManagement, []string{"Own", "Divestiture"}},
	{timeManagement, []string{"Time", "NextMessage", "FlushQueue", "Asynchronous", "GALT", "LITS", "Lookahead", "Retract", "OrderType"}},
	{dataDistribution, []string{"Region"}},
}

func serviceGroup(name string) uint64 {
	for _, row := range groupWords {
		if slices.ContainsFunc(row.words, func(word string) bool { return strings.Contains(name, word) }) {
			return row.group
		}
	}
	return objectManagement
}
