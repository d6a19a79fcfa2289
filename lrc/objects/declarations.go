package objects

import (
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Declarations are what a federate publishes, and its switches.
type Declarations struct {
	Switches     map[service.Switch]bool
	Objects      map[fom.ObjectClassHandle]*ObjectDeclaration
	Interactions map[fom.InteractionClassHandle]*InteractionDeclaration

	view *service.View
	// changed is set when the relevance of a class may have.
	changed bool
}

// ObjectDeclaration is what it has declared of an object class.
type ObjectDeclaration struct {
	Published AttributeSet
	Directed  []fom.InteractionClassHandle
	Defaults  map[fom.AttributeHandle]SendMode
	// Relevant is what the federate was last advised.
	Relevant bool
}

// InteractionDeclaration is what it has declared of an interaction class.
type InteractionDeclaration struct {
	Published, Relevant bool
	SendMode
}

func newDeclarations(view *service.View) Declarations {
	d := Declarations{
		view: view, Switches: map[service.Switch]bool{},
		Objects: map[fom.ObjectClassHandle]*ObjectDeclaration{}, Interactions: map[fom.InteractionClassHandle]*InteractionDeclaration{},
	}
	for _, s := range service.OwnSwitches {
		d.Switches[s] = view.Model.Switch(string(s))
	}
	return d
}

func (d *Declarations) object(class fom.ObjectClassHandle) *ObjectDeclaration {
	if d.Objects[class] == nil {
		d.Objects[class] = &ObjectDeclaration{}
	}
	return d.Objects[class]
}

func (d *Declarations) interaction(class fom.InteractionClassHandle) *InteractionDeclaration {
	if d.Interactions[class] == nil {
		d.Interactions[class] = &InteractionDeclaration{}
	}
	return d.Interactions[class]
}

// Switch reports whether any switch is on, also one that is not the federate's own.
func (d *Declarations) Switch(s service.Switch) bool {
	return d.Switches[s] || s == service.AutoProvide && d.view.Execution.AutoProvide || s == service.NonRegulatedGrant
}

// publish adds to a class's published attributes, and returns those that are new.
// A class's first attribute brings the privilege to delete with it.
func (d *Declarations) publish(class fom.ObjectClassHandle, attributes []fom.AttributeHandle) (added AttributeSet, err error) {
	c, set, err := d.view.ObjectClass(class, attributes)
	if err != nil || len(set) == 0 {
		return nil, err
	}
	// Whoever cannot publish the RTI's own objects cannot register, acquire or update one.
	if name := c.Name() + "."; strings.HasPrefix(name, FederateClass+".") || strings.HasPrefix(name, FederationClass+".") {
		return nil, service.ErrRTIinternalError.Because("only the RTI has objects of %s; subscribe to it, or publish a class of your own", c.Name())
	}
	declared := d.object(class)
	if len(declared.Published) == 0 {
		set = sets.Union(set, AttributeSet{Privilege(c)})
	}
	if added = sets.Minus(set, declared.Published); len(added) > 0 {
		declared.Published, d.changed = sets.Union(declared.Published, set), true
	}
	return added, nil
}

// PublishInteraction is Publish or Unpublish Interaction Class.
func (d *Declarations) PublishInteraction(class fom.InteractionClassHandle, on bool) error {
	_, err := d.view.InteractionClass(class)
	if err == nil {
		d.interaction(class).Published, d.changed = on, true
	}
	return err
}

// CheckPublished wants an interaction class to be published.
func (d *Declarations) CheckPublished(class *fom.InteractionClass) error {
	if d.interaction(class.Handle()).Published {
		return nil
	}
	return service.ErrInteractionClassNotPublished.Because("publish %s first", class.Name())
}

// CheckPublishedDirected wants an interaction class to be published for objects of a class, or of one above it.
func (d *Declarations) CheckPublishedDirected(class *fom.InteractionClass, known *fom.ObjectClass) error {
	for target := known; target != nil; target = target.Parent() {
		if declared := d.Objects[target.Handle()]; declared != nil && sets.Has(declared.Directed, class.Handle()) {
			return nil
		}
	}
	return service.ErrInteractionClassNotPublished.Because("publish %s as a directed interaction of %s first", class.Name(), known.Name())
}

func (d *Declarations) publishesDirected(class fom.InteractionClassHandle) bool {
	for _, declared := range d.Objects {
		if sets.Has(declared.Directed, class) {
			return true
		}
	}
	return false
}

// PublishDirected is Publish Object Class Directed Interactions.
func (d *Declarations) PublishDirected(class fom.ObjectClassHandle, interactions []fom.InteractionClassHandle) error {
	err := checkDirected(d.view, class, interactions)
	if err == nil {
		declared := d.object(class)
		declared.Directed = sets.Union(declared.Directed, sets.Of(interactions))
	}
	return err
}

// UnpublishDirected is Unpublish Object Class Directed Interactions; with none, of all.
func (d *Declarations) UnpublishDirected(class fom.ObjectClassHandle, interactions []fom.InteractionClassHandle) error {
	err := checkDirected(d.view, class, interactions)
	if err == nil {
		declared := d.object(class)
		declared.Directed = sets.Filter(declared.Directed, func(h fom.InteractionClassHandle) bool {
			return len(interactions) > 0 && !slices.Contains(interactions, h)
		})
	}
	return err
}

// checkDirected wants interaction classes that may be sent to objects of a class.
func checkDirected(view *service.View, h fom.ObjectClassHandle, interactions []fom.InteractionClassHandle) error {
	class, _, err := view.ObjectClass(h, nil)
	for i := 0; i < len(interactions) && err == nil; i++ {
		var c *fom.InteractionClass
		if c, err = view.InteractionClass(interactions[i]); err == nil && !slices.ContainsFunc(class.DirectedInteractions(), c.IsA) {
			err = service.ErrInteractionClassNotDefined.Because("the FOM does not list %s as a directed interaction of %s", c.Name(), class.Name())
		}
	}
	return err
}
