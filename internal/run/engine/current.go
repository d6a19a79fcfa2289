package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// What one event may do. The last two turn an endless loop into an error.
const (
	maxEventSize = 1 << 20
	maxActions   = 1 << 22
	maxDepth     = 100_000_000
)

// current is the event being handled. It numbers what the event sends, and holds it to its limits.
type current struct {
	entities *entities
	time     vtime.Kind
	schema   *exchange.Schema // nil unless the entities have classes

	cursor  modelabi.Cursor // what the model reads
	id      ref             // none between events
	step    ref             // none if the event is final
	self    uint32          // the number of its entity
	entity  *entity
	group   *group
	actions int
	request []byte // scratch space
}

func (c *current) enter(id ref, ev *event) {
	t := c.entities
	t.changed.add(ev.entity)
	c.id, c.self, c.entity, c.actions = id, t.own.First+ev.entity, &t.all[ev.entity], 0
	c.cursor.Key, c.cursor.Rand = ev.key, &c.entity.rand
	if !c.group.Contains(c.self) {
		c.group = t.groupOf(c.self)
	}
}

// index returns the entity's place in its group's population.
func (c *current) index() int { return int(c.self - c.group.first) }

// dispatch gives the event to entity i of a population, which may be a copy of the real one.
func (c *current) dispatch(p modelabi.Population, i int, flags eventFlags, data []byte) {
	switch {
	case flags&isInit != 0:
		p.Init(i)
	case flags&isNotice != 0:
		p.Notify(i, c.schema.ReadNotice(c.group.binding, data))
	default:
		p.Handle(i, data)
	}
}

// nextKey returns the position of the next event that the entity sends.
func (c *current) nextKey(delay vtime.Time) vtime.Key {
	key := c.time.After(c.cursor.Key, delay)
	key.Sender, key.Seq = c.self, c.entity.sent
	return key
}

// stamp counts a send, and gives it its position.
func (c *current) stamp(delay vtime.Time, size int) vtime.Key {
	key := c.time.After(c.cursor.Key, delay)
	key.Sender, key.Seq = c.self, c.entity.sent
	c.entity.sent++
	c.actions++
	if c.actions > maxActions || size > maxEventSize || key.Depth > maxDepth {
		c.exceed(size)
	}
	return key
}

func (c *current) countAction() {
	c.actions++
	if c.actions > maxActions {
		c.exceed(0)
	}
}

// exceed says which limit an action has passed. It is apart so that the checks stay cheap.
func (c *current) exceed(size int) {
	switch {
	case c.actions > maxActions:
		violate("sent or emitted more than %d times in one event", maxActions)
	case size > maxEventSize:
		violate("sent an event of %d bytes; the limit is %d", size, maxEventSize)
	default:
		violate("continued a chain of more than %d events with no delay; time must advance", maxDepth)
	}
}

// encode returns the event that carries a request to the exchange. It is valid until the next call.
func (c *current) encode(r *modelabi.Request) (event []byte, object uint64) {
	c.request, object = c.schema.AppendRequest(c.request[:0], c.group.binding, c.group.Range, c.nextKey(0), r)
	return c.request, object
}

// where names the event in a message.
func (c *current) where() string {
	return fmt.Sprintf("entity %d of %q at time %s", c.self-c.group.First, c.group.Name, c.time.Format(c.cursor.Key.Time))
}

// describePanic says why the event has failed. The panic must still be on the stack.
func (c *current) describePanic(flags eventFlags, cause any) string {
	if verdict, ok := cause.(nondeterminism); ok {
		return string(verdict)
	}
	if flags&isPost != 0 { // the exchange has refused a request, which is the fault of the entity that made it
		c.self = c.cursor.Key.Sender
		c.group = c.entities.groupOf(c.self)
	}
	return fmt.Sprintf("%s %s%s", c.where(), modelabi.DescribePanic(cause), modelabi.ModelFrame("internal/run/engine.(*Engine).handle"))
}

func violate(format string, args ...any) {
	panic(modelabi.Violation(fmt.Sprintf(format, args...)))
}
