package modelcache

import (
	"runtime"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
)

func merged(t *testing.T, class string) *fom.Model {
	t.Helper()
	module, err := fom.Parse("harbour.xml", []byte("<objectModel><objects><objectClass><name>HLAobjectRoot</name><objectClass><name>"+
		class+"</name></objectClass></objectClass></objects></objectModel>"))
	if err != nil {
		t.Fatal(err)
	}
	model, err := Merge(module)
	if err != nil {
		t.Fatal(err)
	}
	return model
}

func TestEqualModulesShareAModel(t *testing.T) {
	first, other := merged(t, "Tug"), merged(t, "Barge")
	runtime.GC()
	if merged(t, "Tug") != first {
		t.Error("an equal module has got a model of its own")
	}
	if _, err := other.ObjectClass("Barge"); err != nil {
		t.Errorf("another module of the same name has got the first one's model: %v", err)
	}
}

func TestAModelThatNobodyUsesIsDropped(t *testing.T) {
	merged(t, "Ferry")
	for deadline, left := time.Now().Add(time.Minute), true; left; {
		if time.Now().After(deadline) {
			t.Fatal("the cache keeps a model")
		}
		runtime.GC()
		left = false
		for range models.Range {
			left = true
		}
	}
}
