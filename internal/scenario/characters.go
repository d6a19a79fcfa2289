package scenario

import (
	"fmt"
	"strings"
	"unicode"
)

const curlyQuotes = "‘’‚“”„«»"

// lookalike describes the first character of text that a word processor or a
// web page puts in place of ASCII, with the next step. It is empty for none.
func lookalike(text string) string {
	for _, r := range text {
		switch {
		case r <= unicode.MaxASCII:
		case strings.ContainsRune("\u00a0\u2007\u202f", r):
			return fmt.Sprintf("a non-breaking space (%U); retype it as a plain space", r)
		case invisible(r):
			return fmt.Sprintf("an invisible character (%U); delete it, or retype it as a plain space", r)
		case strings.ContainsRune(curlyQuotes, r):
			return fmt.Sprintf("a curly quote (%c); retype it as a straight one", r)
		case unicode.Is(unicode.Pd, r) || r == '−':
			return fmt.Sprintf("a typographic dash (%U); retype it as -", r)
		case r >= '！' && r <= '～':
			return fmt.Sprintf("a full-width character (%c); retype it as %c", r, r-'！'+'!')
		}
	}
	return ""
}

func invisible(r rune) bool { return r > unicode.MaxASCII && unicode.In(r, unicode.Zs, unicode.Cf) }

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}
