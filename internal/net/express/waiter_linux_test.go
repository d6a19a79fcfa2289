package express

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestAWaiterRingsUntilItIsInterruptedOrClosed(t *testing.T) {
	counter, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	check(t, err)
	defer unix.Close(counter)
	b, err := newWaiter(counter)
	check(t, err)
	for _, end := range []func(){b.interrupt, b.interrupt, func() { check(t, b.Close()) }} {
		read := make(chan bool, 16)
		go func() {
			defer close(read)
			b.until(func() bool {
				n, _ := unix.Read(counter, make([]byte, 8))
				read <- n > 0
				return false
			})
		}()
		<-read // it looks once before it waits
		for range 100 {
			_, err := unix.Write(counter, []byte{1, 0, 0, 0, 0, 0, 0, 0})
			check(t, err)
			for {
				got, waiting := <-read
				if !waiting {
					t.Fatal("the wait has ended by itself")
				}
				if got {
					break
				}
			}
		}
		end()
		for got := range read {
			if got {
				t.Error("it has read what nobody wrote")
			}
		}
	}
}
