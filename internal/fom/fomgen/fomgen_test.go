package fomgen

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/format"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/fom/datatype"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func generate(o Options, files ...string) string {
	return string(must(Generate(must(fom.Load(files...)).Modules(), o)))
}

func TestNames(t *testing.T) {
	source := strings.Join(strings.Fields(generate(Options{Package: "p"}, "testdata/awkward.xml")), " ")
	for _, want := range []string{
		"type Func struct { HLAobjectRoot ", " Type *Int ", "Type_2 *String `hla:\"type\"`", "Func_2 *PositionType",
		"type FuncPart struct { Func ", "type PositionPart struct { Position }", "type PositionInteraction struct {",
		`const PositionClass_2 = "HLAobjectRoot.Position"`, "X3d *Cube", "X速度 *Int24", "type Int24 = int32", "type Wide = [13]byte",
		"type Cube [2][2][2]float32", "type Heap = []int64", "ColourHigh Colour = -1", "State *HLAfederateState", "Untyped *[]byte",
		"The member Odds is left out, since Secret has the encoding", "type Padded struct { First byte Token []byte Hollow Hollow Last byte }",
	} {
		if !strings.Contains(source, want) {
			t.Errorf("the source lacks %s", want)
		}
	}
	if strings.ContainsAny(source, "\u202e\u2028") || strings.Contains(source, "HLAmanager") {
		t.Error("the source has an invisible character, or a management class")
	}
}

func TestTheOrderOfModulesChangesNothing(t *testing.T) {
	a, b := "../../../fom/testdata/traffic.xml", "../../../fom/testdata/dispatch-2025.xml"
	if generate(Options{Package: "p"}, a, b) != generate(Options{Package: "p"}, b, a) {
		t.Error("the sources differ")
	}
}

func TestOurModelsRoundTrip(t *testing.T) {
	const dir = "../../../fom/testdata/"
	roundTrip(t, [][]string{
		{"testdata/awkward.xml"}, {dir + "traffic.xml", dir + "dispatch-2025.xml"}, {dir + "harbour.fed"}, {dir + "weather-2000.xml"},
	})
}

func TestPublicModelsRoundTrip(t *testing.T) {
	folder := os.Getenv("P2PFED_FOMS")
	if folder == "" {
		t.Skip("set P2PFED_FOMS to a folder of public object models to run this")
	}
	var sets [][]string
	for _, line := range strings.Split(strings.TrimSpace(string(must(os.ReadFile(filepath.Join(folder, "expected.tsv"))))), "\n")[1:] {
		row := strings.Split(line, "\t")
		var files []string
		for _, name := range append(strings.Split(row[2], ","), row[0]) {
			if name != "-" {
				files = append(files, filepath.Join(folder, name))
			}
		}
		sets = append(sets, files)
	}
	roundTrip(t, sets)
}

// These two are what testdata/roundtrip.go reads and writes.
type trial struct {
	Package  string
	Files    []string
	Messages []message
}

type message struct {
	Class  string
	Values map[uint64][]byte
	Error  string
}

var classConstant = regexp.MustCompile(`(?m)^const (\S+) = (".*")\n\n//.*\ntype (\S+) struct`)

// roundTrip compiles the types of each set of modules. Bytes that were made
// without them must come back through them unchanged.
func roundTrip(t *testing.T, sets [][]string) {
	dir, root := t.TempDir(), must(filepath.Abs("../../.."))
	write := func(name, text string) {
		if err := os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	run := func(input []byte, args ...string) []byte {
		var complaints bytes.Buffer
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Stdin, cmd.Stderr, cmd.Env = dir, bytes.NewReader(input), &complaints, append(os.Environ(), "GOWORK=off")
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%v: %v\n%.3000s", cmd, err, &complaints)
		}
		return out
	}

	var trials []trial
	var imports, entries strings.Builder
	for i, files := range sets {
		for j := range files {
			files[j] = must(filepath.Abs(files[j]))
		}
		for _, o := range []Options{{Package: fmt.Sprint("pointers", i)}, {Package: fmt.Sprint("plain", i), Plain: true}} {
			source, model, tr := generate(o, files...), must(fom.Load(files...)), trial{Package: o.Package, Files: files}
			if string(must(format.Source([]byte(source)))) != source {
				t.Errorf("gofmt would change the source for %s", files)
			}
			write("gen/"+o.Package+"/gen.go", source)
			for _, match := range classConstant.FindAllStringSubmatch(source, -1) {
				fmt.Fprintf(&entries, "\"%s \" + %[1]s.%[2]s: %[1]s.%[3]s{},\n", o.Package, match[1], match[3])
				tr.Messages = append(tr.Messages, messages(t, model, strings.Trim(match[2], `"`), source, o.Plain)...)
			}
			if len(tr.Messages) > 0 {
				fmt.Fprintf(&imports, "import \"example.com/trial/gen/%s\"\n", o.Package)
				trials = append(trials, tr)
			}
		}
	}
	write("structs.go", "package main\n"+imports.String()+"var structs = map[string]any{\n"+entries.String()+"}\n")
	for name, from := range map[string]string{"main.go": "testdata/roundtrip.go", "go.mod": "../../../go.mod", "go.sum": "../../../go.sum"} {
		write(name, string(must(os.ReadFile(from))))
	}
	const module = "github.com/p2pfed/p2pfed"
	run(nil, "mod", "edit", "-module", "example.com/trial", "-require", module+"@v0.0.0", "-replace", module+"="+root)
	run(nil, "vet", "./gen/...")
	var back []trial
	if err := json.Unmarshal(run(must(json.Marshal(trials)), "run", "."), &back); err != nil {
		t.Fatal(err)
	}
	values := 0
	for i, tr := range trials {
		for j, sent := range tr.Messages {
			got := back[i].Messages[j]
			values += len(sent.Values)
			if got.Error != "" || !maps.EqualFunc(got.Values, sent.Values, bytes.Equal) {
				t.Errorf("%s of %s: sent %.500s, got %.500s", sent.Class, tr.Files, fmt.Sprint(sent), fmt.Sprint(got))
			}
		}
	}
	t.Logf("%d values in %d packages", values, len(trials))
	if values == 0 {
		t.Error("no value was sent")
	}
}

// messages returns random ones of a class. For pointers, some lack members.
func messages(t *testing.T, model *fom.Model, class, source string, plain bool) (all []message) {
	type member struct {
		name     string
		handle   uint64
		dataType *fom.DataType
	}
	var members []member
	if c, err := model.ObjectClass(class); err == nil {
		for _, a := range c.Attributes() {
			members = append(members, member{a.Name(), uint64(a.Handle()), a.DataType()})
		}
	} else {
		for _, p := range must(model.InteractionClass(class)).Parameters() {
			members = append(members, member{p.Name(), uint64(p.Handle()), p.DataType()})
		}
	}
	members = slices.DeleteFunc(members, func(m member) bool {
		return m.name == "HLAprivilegeToDeleteObject" || strings.Contains(source, "The member "+shown(m.name)+" is left out")
	})
	random := rand.New(rand.NewPCG(1, uint64(len(class))))
	for i := range 12 {
		m := message{Class: class, Values: map[uint64][]byte{}}
		for _, member := range members {
			if !plain && i > 0 && random.IntN(4) == 0 {
				continue
			}
			data, err := validBytes(random, member.dataType)
			if err != nil {
				t.Fatalf("found no value for %s of %s: %v", member.name, class, err)
			}
			m.Values[member.handle] = data
		}
		all = append(all, m)
	}
	return all
}

// validBytes draws until it has a value that keeps the type's bounds, and that can be decoded.
func validBytes(random *rand.Rand, t *fom.DataType) (data []byte, err error) {
	for range 200 {
		if data, err = t.Encode(randomValue(random, (*datatype.Type)(t), 6)); err == nil {
			if err = t.Decode(data, new(any)); err == nil {
				break
			}
		}
	}
	return data, err
}

func randomValue(random *rand.Rand, t *datatype.Type, depth int) any {
	switch f := t.Form(); {
	case depth < -10:
		return nil
	case f.Go == "string":
		return "aé b"[:random.IntN(2)*random.IntN(6)]
	case f.Go == "bool":
		return random.IntN(2) == 0
	case len(f.Enumerators) > 0 && random.IntN(8) > 0:
		return f.Enumerators[random.IntN(len(f.Enumerators))].Name
	case t.IsFloat():
		return random.NormFloat64()
	case strings.HasPrefix(f.Go, "int"):
		return int64(random.Uint64()) >> (64 - 8*f.Size + random.IntN(2)*8)
	case f.Go != "":
		return random.Uint64() >> (64 - 8*f.Size)
	case f.Element != nil:
		items := make([]any, f.Length)
		if f.Length == 0 && depth > 0 {
			items = make([]any, random.IntN(3))
		}
		for i := range items {
			items[i] = randomValue(random, f.Element, depth-1)
		}
		return items
	default:
		fields := map[string]any{}
		for _, field := range f.Fields {
			fields[field.Name] = randomValue(random, field.Type, depth-1)
		}
		return fields
	}
}
