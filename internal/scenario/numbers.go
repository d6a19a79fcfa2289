package scenario

import (
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

const maxNumber = 400 // characters; enough for any float64 in full

var (
	decimal     = regexp.MustCompile(`^([-+]?)([0-9]+(?:_[0-9]+)*)?(?:\.([0-9]+(?:_[0-9]+)*)?)?(?:[eE]([-+]?[0-9]{1,4}))?$`)
	prefixed    = regexp.MustCompile(`^[-+]?0[xob][0-9a-fA-F_]+$`)
	leadingZero = regexp.MustCompile(`^[-+]?0[0-9_]+$`)
	withComma   = regexp.MustCompile(`^[-+]?[0-9.]*[0-9],[0-9]`)
	grouped     = regexp.MustCompile(`^[-+]?[0-9]+(?:[ '’][0-9]|\.[0-9]{3}\.[0-9])`)
	thousands   = regexp.MustCompile(`^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$`)
)

// parseNumber returns a YAML number exactly, as JSON. Equal numbers give equal
// text, and one that is whole and could fit 64 bits has only digits.
func parseNumber(text string) (string, bool) {
	if len(text) > maxNumber || leadingZero.MatchString(text) {
		return "", false
	}
	if prefixed.MatchString(text) {
		n, ok := new(big.Int).SetString(text, 0)
		if !ok {
			return "", false
		}
		text = n.String()
	}
	parts := decimal.FindStringSubmatch(text)
	if parts == nil || parts[2]+parts[3] == "" {
		return "", false
	}
	sign := strings.TrimPrefix(parts[1], "+")
	fraction := strings.ReplaceAll(parts[3], "_", "")
	padded := strings.TrimLeft(strings.ReplaceAll(parts[2], "_", "")+fraction, "0")
	digits := strings.TrimRight(padded, "0")
	exponent, _ := strconv.Atoi(parts[4]) // 0 if there is none
	exponent += len(padded) - len(digits) - len(fraction)
	switch point := len(digits) + exponent; {
	case digits == "":
		return "0", true
	case point > 21 || point < -5:
		return sign + digits + "e" + strconv.Itoa(exponent), true
	case exponent >= 0:
		return sign + digits + strings.Repeat("0", exponent), true
	case point > 0:
		return sign + digits[:point] + "." + digits[point:], true
	default:
		return sign + "0." + strings.Repeat("0", -point) + digits, true
	}
}

// misspelling says why v, which is meant as a number, is not read as one. It is
// empty if v does not resemble a number.
func misspelling(v *value) string {
	_, isNumber := parseNumber(v.text)
	switch found := lookalike(v.text); {
	case isNumber && v.quoted:
		return "in quotes, which makes it text; remove the quotes"
	case leadingZero.MatchString(v.text):
		return "and a leading zero may mean octal or decimal; remove it, or write 0o for octal"
	case withComma.MatchString(v.text):
		return "and a comma may mark decimals or thousands; write 1.5 or 1500"
	case grouped.MatchString(v.text):
		return "with its digits in groups; write 1000 or 1_000"
	case found != "":
		return "with " + found
	}
	return ""
}

const pointForThousands = "and the point may mark decimals or thousands; write the whole number without it"

// wrong reports a value that is not the number or quantity that need describes.
func (m *mistakes) wrong(v *value, what, need string) {
	if why := misspelling(v); why != "" {
		m.add(v.at, "%s is %s, %s", what, v, why)
	} else {
		m.add(v.at, "%s is %s; it %s", what, v, need)
	}
}

func (m *mistakes) number(v *value, what string) (string, bool) {
	n, ok := parseNumber(v.text)
	if !ok || v.quoted {
		m.wrong(v, what, "must be a finite number")
		return "", false
	}
	return n, true
}

// whole reads a whole number in a range. After a mistake it returns least.
func (m *mistakes) whole(v *value, what string, least, most int64) int64 {
	text, _ := parseNumber(v.text)
	n, err := strconv.ParseInt(text, 10, 64)
	switch {
	case err != nil || v.quoted || n < least || n > most:
		m.wrong(v, what, "must be a whole number from "+strconv.FormatInt(least, 10)+" to "+strconv.FormatInt(most, 10))
	case thousands.MatchString(v.text):
		m.add(v.at, "%s is %s, %s", what, v, pointForThousands)
	default:
		return n
	}
	return least
}

func (m *mistakes) time(v *value, what string, kind vtime.Kind) vtime.Time {
	if kind == vtime.Integer {
		return vtime.Time(m.whole(v, what, 1, math.MaxInt64))
	}
	n, ok := m.number(v, what)
	if !ok {
		return 0
	}
	f, err := strconv.ParseFloat(n, 64)
	if err != nil || f <= 0 {
		m.add(v.at, "%s is %s; it must be above 0 and finite", what, v)
	}
	return vtime.FromFloat(f)
}

var spaceByUnit = regexp.MustCompile(`([0-9]) (\pL)|(\pL) ([0-9])`)

func (m *mistakes) duration(v *value, what string, least time.Duration) time.Duration {
	d, err := time.ParseDuration(spaceByUnit.ReplaceAllString(v.text, "$1$2$3$4"))
	if err != nil || d < least {
		m.wrong(unquoted(v), what, "must be a duration of at least "+least.String()+", with a unit, such as 250ms, 1s, 10m or 2h")
	}
	return d
}

// unquoted drops the quotes of a duration or a size, where they are allowed, so
// that the message does not blame them.
func unquoted(v *value) *value {
	plain := *v
	plain.quoted = false
	return &plain
}

var (
	sizeWithUnit = regexp.MustCompile(`^(.*?) ?((?i:[kmgt]i?)?B|(?i:[kmgt]ib))?$`)
	sizeUnits    = map[string]int64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}
)

// Size reads a number of bytes with its unit, and rounds down. It returns 0 for anything else.
func Size(text string) int64 {
	if parts := sizeWithUnit.FindStringSubmatch(text); parts != nil {
		text, _ := parseNumber(parts[1])
		if size, ok := new(big.Rat).SetString(text); ok {
			size.Mul(size, big.NewRat(sizeUnits[strings.ToLower(parts[2])], 1))
			if n := new(big.Int).Quo(size.Num(), size.Denom()); n.IsInt64() {
				return n.Int64()
			}
		}
	}
	return 0
}

func (m *mistakes) memory(v *value) int64 {
	const least = 4 << 10
	size := Size(v.text)
	if size < least {
		m.wrong(unquoted(v), "memory", "must be a size of at least 4KiB, such as 64MiB or 2GiB")
	}
	return max(size, least)
}
