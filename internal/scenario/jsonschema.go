package scenario

import (
	"encoding/json"
	"net/url"
	"strconv"
	"strings"
)

// rule is a JSON Schema of draft 7, which editors know best.
type rule struct {
	Schema      string          `json:"$schema,omitempty"`
	Title       string          `json:"title,omitempty"`
	Description string          `json:"description,omitempty"`
	Ref         string          `json:"$ref,omitempty"`
	Type        types           `json:"type,omitempty"`
	Default     json.RawMessage `json:"default,omitempty"`
	Enum        []string        `json:"enum,omitempty"`

	Minimum          json.Number `json:"minimum,omitempty"`
	ExclusiveMinimum json.Number `json:"exclusiveMinimum,omitempty"`
	Maximum          json.Number `json:"maximum,omitempty"`
	ExclusiveMaximum json.Number `json:"exclusiveMaximum,omitempty"`
	MinLength        int         `json:"minLength,omitempty"`
	MaxLength        int         `json:"maxLength,omitempty"`
	Pattern          string      `json:"pattern,omitempty"`

	Items    *rule `json:"items,omitempty"`
	MinItems int   `json:"minItems,omitempty"`
	MaxItems int   `json:"maxItems,omitempty"`

	Required      []string            `json:"required,omitempty"`
	Properties    rules               `json:"properties,omitempty"`
	Additional    json.RawMessage     `json:"additionalProperties,omitempty"`
	MaxProperties int                 `json:"maxProperties,omitempty"`
	Dependencies  map[string][]string `json:"dependencies,omitempty"`

	AllOf []rule `json:"allOf,omitempty"`
	AnyOf []rule `json:"anyOf,omitempty"`
	OneOf []rule `json:"oneOf,omitempty"`
	Not   *rule  `json:"not,omitempty"`
	If    *rule  `json:"if,omitempty"`
	Then  *rule  `json:"then,omitempty"`
	Else  *rule  `json:"else,omitempty"`

	Definitions rules `json:"definitions,omitempty"`
}

type rules map[string]rule

type types []string

func (t types) MarshalJSON() ([]byte, error) {
	if len(t) == 1 {
		return json.Marshal(t[0])
	}
	return json.Marshal([]string(t))
}

// raw is for values that cannot fail to encode.
func raw[V string | int | bool | rule](v V) json.RawMessage {
	text, _ := json.Marshal(v)
	return text
}

func (r rule) about(description string) rule {
	r.Description = description
	return r
}

func (r rule) byDefault(value json.RawMessage) rule {
	r.Default = value
	return r
}

func (r rule) requiring(keys ...string) rule {
	r.Required = keys
	return r
}

// orEmpty lets a key stand with nothing after it.
func (r rule) orEmpty() rule {
	r.Type = append(r.Type[:len(r.Type):len(r.Type)], "null")
	return r
}

// ref wraps the reference, since draft 7 ignores what stands beside one.
func ref(definition string) rule {
	return rule{AllOf: []rule{{Ref: "#/definitions/" + url.PathEscape(strings.NewReplacer("~", "~0", "/", "~1").Replace(definition))}}}
}

func object(keys rules) rule {
	return rule{Type: types{"object"}, Properties: keys, Additional: raw(false)}
}

func having(keys ...string) rule { return rule{Required: keys} }

func listOf(item rule, least, most int) rule {
	return rule{Type: types{"array"}, Items: &item, MinItems: least, MaxItems: most}
}

func either(choices ...rule) rule { return rule{AnyOf: choices} }

func word(choices ...string) rule { return rule{Enum: choices} }

// anyText takes every scalar, as the parser does: 010 is then the text "010".
func anyText(most int) rule {
	return rule{Type: types{"string", "number", "boolean"}, MinLength: min(most, 1), MaxLength: most}
}

// numeric also takes 1_500 and 0b11, which are text to a reader of YAML 1.2.
func numeric(kind string, least, most json.Number) rule {
	return rule{Type: types{kind, "string"}, Minimum: least, Maximum: most, Pattern: `^[-+]?(0b[01]+|[0-9.][0-9a-fA-Fxo.]*_[0-9a-fA-F_.+-]+)$`}
}

func wholeNumber(least, most int) rule {
	return numeric("integer", json.Number(strconv.Itoa(least)), json.Number(strconv.Itoa(most)))
}
