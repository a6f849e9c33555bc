package xmlscan_test

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/processord/processord/internal/xmlscan"
)

func TestDocumentsInAnyEncodingBecomeUTF8(t *testing.T) {
	t.Parallel()
	declared := func(name, text string) string {
		return `<?xml version="1.0" encoding='` + name + `'?><a>` + text + `</a>`
	}
	for name, c := range map[string]struct {
		text, charset string
		encoding      encoding.Encoding
	}{
		"UTF-8 with a mark":          {"<a>é</a>", "", unicode.UTF8BOM},
		"a mark outranks labels":     {declared("latin1", "é"), "latin1", unicode.UTF8BOM},
		"UTF-16LE with a mark":       {declared("utf-16", "é😀"), "", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		"UTF-16BE with a mark":       {declared("utf-8", "é😀"), "utf-8", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
		"UTF-16LE without":           {"\n<a>é</a>", "", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		"UTF-16BE without":           {"<a>é</a>", "utf-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
		"UTF-32":                     {"<a>é</a>", "", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
		"UTF-8 that says UTF-16":     {declared("utf-16", "é"), "", unicode.UTF8},
		"UTF-8 that says UCS-2":      {declared("ISO-10646-UCS-2", "é"), "", unicode.UTF8},
		"declared code page":         {declared("Windows-1252", "é€"), "", charmap.Windows1252},
		"after blank lines":          {"\r\n\r\n" + declared("koi8-r", "ж"), "", charmap.KOI8R},
		"code page of DOS":           {declared("cp850", "é"), "", charmap.CodePage850},
		"several bytes a character":  {declared("Shift_JIS", "注文"), "", japanese.ShiftJIS},
		"charset only in the header": {"<a>ő</a>", `"ISO-8859-2"`, charmap.ISO8859_2},
		"header outranks document":   {declared("utf-8", "é"), "iso-8859-1", charmap.ISO8859_1},
		"a server's default UTF-8":   {declared("iso-8859-1", "é"), "utf-8", charmap.ISO8859_1},
		"a server's default Latin-1": {declared("utf-8", "é"), "iso-8859-1", unicode.UTF8},
		"unknown name, only ASCII":   {declared("klingon", "e"), "", unicode.UTF8},
	} {
		data, err := c.encoding.NewEncoder().Bytes([]byte(c.text))
		if err != nil {
			t.Fatal(name, err)
		}
		if got, err := xmlscan.ToUTF8(data, "application/atom+xml; charset="+c.charset); string(got) != c.text || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestAnEncodingIsNeverGuessed(t *testing.T) {
	t.Parallel()
	for data, want := range map[string]string{
		"<a>\n\xe9</a>": "line 2: the byte 0xE9 is not UTF-8",
		"<?xml version='1.0' encoding='klingon'?><a>\xe9</a>": `"klingon" is unknown`,
		"<feed>\x00</feed>": "NUL",
	} {
		if _, err := xmlscan.ToUTF8([]byte(data), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestHalfACharacterAtTheEndIsACutOff(t *testing.T) {
	t.Parallel()
	if _, err := xmlscan.ToUTF8([]byte("<a>\xc3"), ""); !errors.Is(err, xmlscan.ErrCutOff) {
		t.Errorf("got %v", err)
	}
}
