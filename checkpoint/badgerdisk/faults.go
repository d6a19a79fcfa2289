package badgerdisk

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/p2pfed/p2pfed/internal/base/durable"
)

// errPanic marks a panic in Badger, which panics on some kinds of damage.
var errPanic = errors.New("panic")

// guarded turns panics into errors, and also the signal by which the
// system reports that it cannot read or write a page of a mapped file.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch r := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = syscall.EIO
		default:
			err = fmt.Errorf("%w: %.200s", errPanic, fmt.Sprint(r))
		}
	}()
	return f()
}

func isInUse(err error) bool { return strings.Contains(err.Error(), "Another process is using") }

// openWhenFree waits a little for Badger's lock. A child that this process is
// just starting shares the lock until its exec, even if the database has been closed meanwhile.
func openWhenFree(opts badger.Options) (*badger.DB, error) {
	for deadline := time.Now().Add(2 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		if db, err := badger.Open(opts); err == nil || !isInUse(err) || time.Now().After(deadline) {
			return db, err
		}
	}
}

// faultError explains a failure that is not proven damage.
func faultError(verb, dir string, err error) error {
	if fault := durable.Fault(err); fault != nil {
		return fmt.Errorf("cannot %s %s: %w, then start the node again; nothing has been deleted", verb, dir, fault)
	}
	if isInUse(err) { // a database that has failed is never closed
		return fmt.Errorf("cannot %s %s: it is in use; end the program that has it open, which may be this one if its node has had a fault", verb, dir)
	}
	return fmt.Errorf("cannot %s %s: %w; nothing has been deleted. Start the node again; if this comes back, move the node's folder away and join with a new one",
		verb, dir, err)
}

// checkFileLimit fails unless a database's tables and a few more files can be open at
// once. Badger would end the process if it could not open some of them.
func checkFileLimit(dir string) error {
	const others = 16
	for range len(filesOf(dir, tableExt)) + others {
		f, err := os.Open(os.DevNull)
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			return err
		} else if err == nil {
			defer f.Close()
		}
	}
	return nil
}

// OnFailure has f told, once, of a fault after which the database must be opened
// again. All its calls fail from then on. Call it before any other method.
func (b *Disk) OnFailure(f func(error)) { b.onFailure = f }

// fail retires the database. After a failed write Badger may have no table in
// memory, and would end the process at the next one. The caller holds b.mu.
func (b *Disk) fail(verb string, err error) error {
	b.failure = faultError(verb, b.dir, err)
	if b.onFailure != nil {
		b.onFailure(b.failure)
	}
	return b.failure
}

// troubleLasts is longer than Badger waits before it tries again to write a table.
const troubleLasts = 3 * time.Second

// background is Badger's logger. Only there does Badger say that it cannot write
// its tables. It tries for ever, and commits would soon wait for ever too.
type background struct{ latest atomic.Pointer[trouble] }

type trouble struct {
	fault error
	at    time.Time
}

func (b *background) Errorf(format string, args ...any) {
	if fault := durable.Fault(fmt.Errorf(format, args...)); fault != nil {
		b.report(fault)
	}
}

func (b *background) report(fault error) { b.latest.Store(&trouble{fault, time.Now()}) }

func (b *background) Warningf(format string, args ...any) { b.Errorf(format, args...) }
func (*background) Infof(string, ...any)                  {}
func (*background) Debugf(string, ...any)                 {}

// await runs f, which waits for Badger's tables, and abandons it if they cannot be written.
func (b *background) await(f func() error) error {
	done := make(chan error, 1)
	go func() { done <- guarded(f) }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(time.Second):
			if fault := b.fault(); fault != nil {
				return fault
			}
		}
	}
}

// fault returns what has lately kept Badger from writing, if anything has.
func (b *background) fault() error {
	if t := b.latest.Load(); t != nil && time.Since(t.at) < troubleLasts {
		return t.fault
	}
	return nil
}
