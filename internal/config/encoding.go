package config

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decodeText returns the file as UTF-8 with LF line ends and no byte-order mark.
func decodeText(data []byte) (string, *Mistake) {
	if wide := wideEncoding(data); wide != nil {
		// These decoders do not fail: they put U+FFFD for what is malformed.
		data, _ = wide.NewDecoder().Bytes(data)
		if bytes.HasSuffix(data, []byte("\uFFFD")) {
			return "", &Mistake{Line: 1 + bytes.Count(data, []byte("\n")), Message: "the file ends in the middle of a character; save it as UTF-8"}
		}
	}
	// Files that were joined together have a mark at the start of each part.
	text := strings.ReplaceAll(lineEnds.Replace(string(data)), "\n"+byteOrderMark, "\n")
	text = strings.TrimSuffix(strings.TrimLeft(text, byteOrderMark), "\x1a") // DOS ends a file with Ctrl-Z
	return text, checkCharacters(text)
}

// wideEncoding recognises UTF-16 and UTF-32 as YAML 1.2 §5.2 does: by the mark,
// or by the zero bytes of a first character that is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	switch start := string(data[:min(len(data), 4)]); {
	case len(start) < 2:
		return nil
	case start == "\x00\x00\xfe\xff", strings.HasPrefix(start, "\x00\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case start == "\xff\xfe\x00\x00", start[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case start[:2] == "\xfe\xff", start[0] == 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case start[:2] == "\xff\xfe", start[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	default:
		return nil
	}
}

// checkCharacters finds what YAML would refuse without naming a line, or misread.
func checkCharacters(text string) *Mistake {
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return &Mistake{Line: i + 1, Message: "the text is not UTF-8; save the file as UTF-8"}
		}
		if at := strings.IndexFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }); at >= 0 {
			r, _ := utf8.DecodeRuneInString(line[at:])
			return &Mistake{Line: i + 1, Message: fmt.Sprintf("the line holds the control character %U; remove it", r)}
		}
	}
	return nil
}

// pasted holds what comes along with text copied from a page, and what YAML
// would report on another line or as another mistake.
var pasted = []struct {
	pattern *regexp.Regexp
	message string
}{
	{regexp.MustCompile("(?m)^```"), "the line is a Markdown fence; remove it"},
	{regexp.MustCompile(`(?m)^//`), `a comment starts with "#", not "//"`},
	{regexp.MustCompile(`(?m)^[ -]*(\w+: *)?\x{A0}`), "the line is laid out with no-break spaces (U+00A0); use plain spaces"},
}

func checkPasted(text string) *Mistake {
	for _, p := range pasted {
		if at := p.pattern.FindStringIndex(text); at != nil {
			return &Mistake{Line: 1 + strings.Count(text[:at[0]], "\n"), Message: p.message}
		}
	}
	return nil
}
