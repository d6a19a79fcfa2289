package fom_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/p2pfed/p2pfed/fom"
)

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
