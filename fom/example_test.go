package fom_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/p2pfed/p2pfed/fom"
)

func ExampleMerge() {
	module, err := fom.Parse("ships.fed", []byte(`(FED (objects (class ObjectRoot
		(class Ship (attribute Course reliable timestamp)))))`))
	if err != nil {
		log.Fatal(err)
	}
	model, err := fom.Merge(module)
	if err != nil {
		log.Fatal(err)
	}
	ships, err := model.ObjectClass("Ship")
	if err != nil {
		log.Fatal(err)
	}
	for _, a := range ships.Attributes() {
		fmt.Println(a.Name(), "of", a.Class().Name(), "in", a.Order(), "order")
	}
	// Output:
	// HLAprivilegeToDeleteObject of HLAobjectRoot in TimeStamp order
	// Course of HLAobjectRoot.Ship in TimeStamp order
}

func ExampleDataType() {
	standard, err := fom.Merge()
	if err != nil {
		log.Fatal(err)
	}
	text, err := standard.DataType("HLAunicodeString")
	if err != nil {
		log.Fatal(err)
	}
	data, err := text.Encode("hi")
	if err != nil {
		log.Fatal(err)
	}
	var decoded string
	if err := text.Decode(data, &decoded); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x is %q\n", data, decoded)
	// Output: 00 00 00 02 00 68 00 69 is "hi"
}

func ExampleInteractionClass() {
	model, err := fom.Load("testdata/traffic.xml")
	if err != nil {
		log.Fatal(err)
	}
	signals, err := model.InteractionClass("Signal")
	if err != nil {
		log.Fatal(err)
	}
	values, err := signals.Encode(map[string]string{"Light": "Green"})
	if err != nil {
		log.Fatal(err)
	}
	var signal struct{ Light int } // an enumeration is its name or its number
	if err := signals.Decode(values, &signal); err != nil {
		log.Fatal(err)
	}
	fmt.Println(signal.Light)
	// Output: 1
}

func Example() {
	model, err := fom.Load("testdata/traffic.xml")
	if err != nil {
		log.Fatal(err)
	}
	vehicles, err := model.ObjectClass("Vehicle")
	if err != nil {
		log.Fatal(err)
	}

	type Vehicle struct {
		Position struct{ X, Y float32 }
		Name     string `hla:"Plate"`
	}
	car := Vehicle{Name: "B 42"}
	car.Position.X = 1.5
	values, err := vehicles.Encode(car)
	if err != nil {
		log.Fatal(err)
	}

	// A receiver needs no Go type.
	var received map[string]any
	if err := vehicles.Decode(values, &received); err != nil {
		log.Fatal(err)
	}
	text, _ := json.Marshal(received)
	fmt.Println(string(text))
	// Output: {"Plate":"B 42","Position":{"X":1.5,"Y":0}}
}
