// This program reads members of classes into the generated structs and encodes
// them again. The test writes the file that declares structs.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"reflect"

	"github.com/p2pfed/p2pfed/fom"
)

type message struct {
	Class  string
	Values map[uint64][]byte
	Error  string
}

func main() {
	var trials []struct {
		Package  string
		Files    []string
		Messages []message
	}
	if err := json.NewDecoder(os.Stdin).Decode(&trials); err != nil {
		log.Fatal(err)
	}
	for _, trial := range trials {
		model, err := fom.Load(trial.Files...)
		if err != nil {
			log.Fatal(err)
		}
		for i, m := range trial.Messages {
			value := reflect.New(reflect.TypeOf(structs[trial.Package+" "+m.Class])).Interface()
			if c, err := model.ObjectClass(m.Class); err == nil {
				trial.Messages[i] = again(m, value, c.Decode, c.Encode)
			} else if c, err := model.InteractionClass(m.Class); err == nil {
				trial.Messages[i] = again(m, value, c.Decode, c.Encode)
			} else {
				log.Fatal(err)
			}
		}
	}
	json.NewEncoder(os.Stdout).Encode(trials)
}

func again[H ~uint64](m message, value any, decode func(map[H][]byte, any) error, encode func(any) (map[H][]byte, error)) message {
	err := decode(rekey[H](m.Values), value)
	if err == nil {
		var values map[H][]byte
		values, err = encode(value)
		m.Values = rekey[uint64](values)
	}
	if err != nil {
		m.Error = fmt.Sprint(err)
	}
	return m
}

func rekey[To, From ~uint64](values map[From][]byte) map[To][]byte {
	out := map[To][]byte{}
	for handle, data := range values {
		out[To(handle)] = data
	}
	return out
}
