package atomsource

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/processord/processord/internal/event"
)

func drawItem(t *rapid.T) item {
	// Few values, so that neighbours often share one.
	text := rapid.SampledFrom([]string{"", "a", "b\x00", string(make([]byte, 200))})
	data := rapid.SampledFrom([][]byte{nil, {}, []byte("{}"), make([]byte, 300)})
	at := rapid.Int64Range(-1e17, 1e17).Draw(t, "time")
	return item{
		key: key{ID: text.Draw(t, "entry"), At: rapid.SampledFrom([]int64{at, undated}).Draw(t, "at"), Deleted: rapid.Bool().Draw(t, "deleted")},
		src: text.Draw(t, "src"),
		event: event.Event{
			ID: text.Draw(t, "id"), Identity: event.NewIdentity(text.Draw(t, "identity")), Digest: rapid.Int64().Draw(t, "digest"),
			Type: text.Draw(t, "type"), Aggregate: rapid.Ptr(text, true).Draw(t, "aggregate"), Time: time.UnixMicro(at).UTC(),
			ContentType: text.Draw(t, "label"), PayloadError: text.Draw(t, "error"),
			Payload: data.Draw(t, "payload"), Body: data.Draw(t, "body"), Metadata: data.Draw(t, "metadata"),
		},
	}
}

func TestSpoolRowKeepsEveryField(t *testing.T) {
	t.Parallel()
	drawSheet := rapid.Custom(func(t *rapid.T) sheet {
		return sheet{edge: rapid.Bool().Draw(t, "edge"), items: rapid.SliceOfN(rapid.Custom(drawItem), 1, 4).Draw(t, "items")}
	})
	rapid.Check(t, func(t *rapid.T) {
		sheets := rapid.SliceOfN(drawSheet, 1, 3).Draw(t, "sheets")
		row := encodeSheets(nil, sheets)
		got, err := decodeSheets(row)
		slices.Reverse(got)
		if err != nil || !slices.EqualFunc(got, sheets, func(a *sheet, b sheet) bool { return reflect.DeepEqual(*a, b) }) {
			t.Fatalf("decoded %+v with error %v", got, err)
		}
		if _, err := decodeSheets(row[:len(row)-1]); !errors.Is(err, errBadRow) {
			t.Fatalf("a cut-off row gave the error %v", err)
		}
	})
}
