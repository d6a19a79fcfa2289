package omt

import (
	_ "embed"
	"strconv"
	"strings"
	"sync"
)

// MIM is the designator of the standard's management and initialization module.
const MIM = "HLAstandardMIM"

// Built-in words have line 0, and one of these two names as their file. A module may repeat a
// predefined declaration but not contradict it. The management declarations
// differ between editions and describe what the RTI itself sends, so a module's
// copy of one is ignored.
const (
	predefinedFile = "the standard"
	managementFile = "the standard's MIM"
)

func predefined(text string) Word { return Word{Text: text, File: predefinedFile} }
func management(text string) Word { return Word{Text: text, File: managementFile} }

// IsBuiltIn reports whether a name in a merged module is one of the standard's.
func IsBuiltIn(name Word) bool { return name.Line == 0 }

func isManagement(name Word) bool { return name == management(name.Text) }

var (
	//go:embed mim_objects.txt
	objectOutline string
	//go:embed mim_interactions.txt
	interactionOutline string
)

// standard returns what every model holds before any module is added.
var standard = sync.OnceValue(func() *Module {
	m := &Module{
		Name:            MIM,
		Format:          XML2025, // so that modules may add to its classes
		Objects:         objects.readOutline(objectOutline),
		Interactions:    interactions.readOutline(interactionOutline),
		Transportations: []Entry{{predefined(Reliable), predefined("Yes")}, {predefined(BestEffort), predefined("No")}},
		Types:           append(predefinedTypes(), managementTypes()...),
	}
	m.Objects[0].Members[0].Order.Text, m.Interactions[0].Order.Text = TimeStamp, TimeStamp
	for _, d := range [][3]string{
		{"HLAfederate", "HLAnormalizedFederateHandle"},
		{"HLAserviceGroup", "HLAnormalizedServiceGroup", "7"},
		{"HLAobjectClass", "HLAnormalizedObjectClassHandle"},
		{"HLAinteractionClass", "HLAnormalizedInteractionClassHandle"},
		{"HLAobjectInstance", "HLAnormalizedObjectInstanceHandle"},
	} {
		m.Dimensions = append(m.Dimensions, Dimension{Name: management(d[0]), UpperBound: management(d[2]), Types: []Word{management(d[1])}})
	}
	return m
})

// readOutline reads a line for each class, indented by a tab a level. Its name
// is followed by @dimension and member:type words, which may go on in the next lines.
func (h hierarchy) readOutline(outline string) []Class {
	var classes []Class
	var path []string
	var dimensions []Word
	for line := range strings.Lines(outline) {
		line, _, _ = strings.Cut(line, "#")
		for _, word := range strings.Fields(line) {
			name, dataType, isMember := strings.Cut(word, ":")
			switch {
			case isMember:
				c, m := &classes[len(classes)-1], Member{Name: management(name), Type: management(dataType)}
				if h == objects {
					m.Transportation, m.Order, m.Dimensions = management(Reliable), management(Receive), dimensions
				}
				c.Members = append(c.Members, m)
			case word[0] == '@':
				dimensions = append(dimensions, management(word[1:]))
				if h == interactions {
					classes[len(classes)-1].Dimensions = dimensions
				}
			default:
				path, dimensions = append(path[:strings.Count(line, "\t")], name), nil
				c := Class{Name: management(strings.Join(path, "."))}
				if h == interactions {
					c.Transportation, c.Order = management(Reliable), management(Receive)
				}
				classes = append(classes, c)
			}
		}
	}
	return classes
}

// typeList collects the built-in types of one file.
type typeList struct {
	word  func(string) Word
	types []Type
}

func (l *typeList) basic(name string, bits int, endian, encoding string) {
	l.types = append(l.types, Type{Kind: Basic, Name: l.word(name), Size: l.word(strconv.Itoa(bits)), Endian: l.word(endian), Encoding: l.word(encoding)})
}

func (l *typeList) simple(base string, names ...string) {
	for _, name := range names {
		l.types = append(l.types, Type{Kind: Simple, Name: l.word(name), Base: l.word(base)})
	}
}

func (l *typeList) array(element string, names ...string) {
	for _, name := range names {
		l.types = append(l.types, Type{Kind: Array, Name: l.word(name), Base: l.word(element), Size: l.word(Dynamic), Encoding: l.word(VariableArray)})
	}
}

// enumeration numbers its enumerators from 0. An empty name skips a value.
func (l *typeList) enumeration(name string, enumerators ...string) {
	t := Type{Kind: Enumerated, Name: l.word(name), Base: l.word("HLAinteger32BE")}
	for value, enumerator := range enumerators {
		if enumerator != "" {
			t.Parts = append(t.Parts, Part{Name: l.word(enumerator), Value: l.word(strconv.Itoa(value))})
		}
	}
	l.types = append(l.types, t)
}

// handlePair adds a record of a handle and one more field.
func (l *typeList) handlePair(name, handle, field, fieldType string) {
	l.types = append(l.types, Type{Kind: Record, Name: l.word(name), Encoding: l.word(FixedRecord), Parts: []Part{
		{Name: l.word(handle), Type: l.word("HLAhandle")}, {Name: l.word(field), Type: l.word(fieldType)},
	}})
}

func (l *typeList) reference(name, class, handle string) {
	l.types = append(l.types, Type{Kind: Reference, Name: l.word(name), Base: l.word(handle), Class: l.word(class), Attribute: l.word(handle)})
}

// predefinedTypes returns the general types of 1516-2010, and those that 1516-2025 adds.
func predefinedTypes() []Type {
	l := typeList{word: predefined}
	for _, endian := range []string{"Big", "Little"} {
		for _, bits := range []int{16, 32, 64} {
			suffix := strconv.Itoa(bits) + endian[:1] + "E"
			l.basic("HLAinteger"+suffix, bits, endian, Signed)
			l.basic("HLAunsignedInteger"+suffix, bits, endian, Unsigned)
			if bits > 16 {
				l.basic("HLAfloat"+suffix, bits, endian, Float)
			}
		}
		l.basic("HLAoctetPair"+endian[:1]+"E", 16, endian, Unsigned)
	}
	l.basic("HLAoctet", 8, "Big", Unsigned)
	l.basic("HLAunsignedInteger8", 8, "Big", Unsigned)
	l.simple("HLAoctet", "HLAASCIIchar", "HLAbyte")
	l.simple("HLAoctetPairBE", "HLAunicodeChar")
	l.simple("HLAinteger64BE", "HLAinteger64Time")
	l.simple("HLAfloat64BE", "HLAfloat64Time")
	l.enumeration("HLAboolean", "HLAfalse", "HLAtrue")
	l.array("HLAASCIIchar", "HLAASCIIstring")
	l.array("HLAunicodeChar", "HLAunicodeString")
	l.array("HLAbyte", "HLAopaqueData", "HLAfederateHandle", "HLAobjectClassHandle", "HLAattributeHandle", "HLAobjectInstanceHandle",
		"HLAinteractionClassHandle", "HLAparameterHandle", "HLAdimensionHandle", "HLAregionHandle", "HLAmessageRetractionHandle",
		"HLAtransportationTypeHandle")
	for _, element := range []string{"HLAfederateHandle", "HLAattributeHandle", "HLAinteractionClassHandle", "HLAfederateReference"} {
		l.array(element, element+"List")
	}
	l.reference("HLAfederateReference", ObjectRoot+".HLAmanager.HLAfederate", "HLAfederateHandle")
	l.reference("HLAobjectInstanceReference", ObjectRoot, "HLAobjectInstanceHandle")
	return append(l.types, Type{Kind: Array, Name: l.word("HLAtoken"), Base: l.word("HLAbyte"), Size: l.word("0"), Encoding: l.word(FixedArray)})
}

// managementTypes follows 1516-2010, but for the dimensions that 1516-2025 adds.
func managementTypes() []Type {
	l := typeList{word: management}
	l.simple("HLAinteger32BE", "HLAcount", "HLAseconds", "HLAmsec", "HLAindex", "HLAnormalizedFederateHandle")
	l.simple("HLAinteger64BE", "HLAnormalizedObjectClassHandle", "HLAnormalizedInteractionClassHandle", "HLAnormalizedObjectInstanceHandle")
	l.enumeration("HLAfederateState", "", "ActiveFederate", "", "FederateSaveInProgress", "", "FederateRestoreInProgress")
	l.enumeration("HLAtimeState", "TimeGranted", "TimeAdvancing")
	l.enumeration("HLAownership", "Unowned", "Owned")
	l.enumeration("HLAresignAction", "", "DivestOwnership", "DeleteObjectInstances", "CancelPendingAcquisitions",
		"DeleteObjectInstancesThenDivestOwnership", "CancelPendingAcquisitionsThenDeleteObjectInstancesThenDivestOwnership", "NoAction")
	l.enumeration("HLAorderType", Receive, TimeStamp)
	l.enumeration("HLAswitch", "Disabled", "Enabled")
	l.enumeration("HLAsynchPointStatus", "NoActivity", "AttemptingToRegisterSynchPoint", "MovingToSynchPoint", "WaitingForRestOfFederation")
	l.enumeration("HLAnormalizedServiceGroup", "FederationManagement", "DeclarationManagement", "ObjectManagement",
		"OwnershipManagement", "TimeManagement", "DataDistributionManagement", "SupportServices")
	l.array("HLAbyte", "HLAhandle", "HLAlogicalTime", "HLAtimeInterval")
	l.array("HLAunicodeChar", "HLAtransportationName", "HLAupdateRateName")
	l.array("HLAunicodeString", "HLAargumentList", "HLAsynchPointList", "HLAmoduleDesignatorList")
	l.array("HLAhandle", "HLAhandleList")
	l.array("HLAinteractionSubscription", "HLAinteractionSubList")
	l.array("HLAobjectClassBasedCount", "HLAobjectClassBasedCounts")
	l.array("HLAinteractionCount", "HLAinteractionCounts")
	l.array("HLAsynchPointFederate", "HLAsynchPointFederateList")
	l.handlePair("HLAinteractionSubscription", "HLAinteractionClass", "HLAactive", "HLAboolean")
	l.handlePair("HLAobjectClassBasedCount", "HLAobjectClass", "HLAcount", "HLAcount")
	l.handlePair("HLAinteractionCount", "HLAinteractionClass", "HLAinteractionCount", "HLAcount")
	l.handlePair("HLAsynchPointFederate", "HLAfederate", "HLAfederateSynchStatus", "HLAsynchPointStatus")
	return l.types
}
