package ambassador

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// These are exceptions of the standard that package hla lacks, because Go's types or package fom rule them out there.
const (
	errAlreadyConnected               hla.Exception = "AlreadyConnected"
	errCouldNotOpenFOM                hla.Exception = "CouldNotOpenFOM"
	errCouldNotOpenMIM                hla.Exception = "CouldNotOpenMIM"
	errDesignatorIsHLAstandardMIM     hla.Exception = "DesignatorIsHLAstandardMIM"
	errErrorReadingFOM                hla.Exception = "ErrorReadingFOM"
	errErrorReadingMIM                hla.Exception = "ErrorReadingMIM"
	errFederateAlreadyExecutionMember hla.Exception = "FederateAlreadyExecutionMember"
	errFederateIsExecutionMember      hla.Exception = "FederateIsExecutionMember"
	errInvalidAttributeHandle         hla.Exception = "InvalidAttributeHandle"
	errInvalidCredentials             hla.Exception = "InvalidCredentials"
	errInvalidInteractionClassHandle  hla.Exception = "InvalidInteractionClassHandle"
	errInvalidObjectClassHandle       hla.Exception = "InvalidObjectClassHandle"
	errInvalidObjectInstanceHandle    hla.Exception = "InvalidObjectInstanceHandle"
	errInvalidParameterHandle         hla.Exception = "InvalidParameterHandle"
	errInvalidServiceGroup            hla.Exception = "InvalidServiceGroup"
	errInvalidTransportationName      hla.Exception = "InvalidTransportationName"
	errRegionNotCreatedByThisFederate hla.Exception = "RegionNotCreatedByThisFederate"
)

// evolvedNames has the names of exceptions in IEEE 1516.1-2010, and fddNames those that only its client for C++ uses.
var (
	evolvedNames = map[hla.Exception]hla.Exception{
		hla.ErrInconsistentFOM:                 "InconsistentFDD",
		hla.ErrInvalidTransportationTypeHandle: "InvalidTransportationType",
		hla.ErrInvalidFOM:                      errErrorReadingFOM,
		errInvalidCredentials:                  hla.ErrConnectionFailed,
		hla.ErrUnauthorized:                    hla.ErrConnectionFailed,
	}
	fddNames = map[hla.Exception]hla.Exception{errCouldNotOpenFOM: "CouldNotOpenFDD", errErrorReadingFOM: "ErrorReadingFDD"}
)

func raise(name hla.Exception, format string, args ...any) error {
	return fmt.Errorf("%w: %s", name, fmt.Sprintf(format, args...))
}

func (a *Ambassador) exception(err error) *pb.Exception {
	name, _ := errors.AsType[hla.Exception](err)
	details := strings.TrimPrefix(err.Error(), string(name)+": ")
	if name == hla.ErrInvalidRegion && a.foreignRegion {
		name, details = errRegionNotCreatedByThisFederate, "the region is another federate's"
	}
	if s := a.serving; s != nil && s.renames[name] != "" {
		name = s.renames[name]
	} else if name == hla.ErrIllegalName { // only reservations declare it
		name = hla.ErrRTIinternalError
	}
	if a.Evolved {
		name = cmp.Or(evolvedNames[name], name)
		if a.FDDNames {
			name = cmp.Or(fddNames[name], name)
		}
	}
	return &pb.Exception{Name: string(cmp.Or(name, hla.ErrRTIinternalError)), Details: strings.ToValidUTF8(details, "\uFFFD")}
}
