package atomsource

import (
	"fmt"
	"testing"
)

func TestTheIdentitiesOfEntriesNeverChange(t *testing.T) {
	t.Parallel()
	for want, got := range map[string][16]byte{
		"6c6bfe5bf884abd89385275010118a93": key{ID: "a", At: 7}.identity("s", false),
		"d34e780afc2c4ca2b64c08380a78b299": key{ID: "a", At: 7}.identity("s", true),
		"b046221116c17a82a7137f52bbca968c": key{ID: "a", At: 7, Deleted: true}.identity("s", false),
	} {
		if fmt.Sprintf("%x", got) != want {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}
