package demo

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"time"
)

const (
	accounts = 100
	// One payment in refundOdds is a refund.
	refundOdds = 10
	mostCents  = 25_000
)

// payment is one entry of the feed.
type payment struct {
	number            int
	at                time.Time
	id, kind, account string
	// amount is a JSON number, negative for a refund.
	amount string
}

// newPayment gives the same payment whenever it is given the same number and time.
func newPayment(number int, at time.Time) payment {
	dice := sha256.Sum256(fmt.Appendf(nil, "%d %d", number, at.UnixMilli()))
	roll := func(offset int, sides uint32) uint32 { return binary.BigEndian.Uint32(dice[offset:]) % sides }
	// The version and variant of a UUID whose bits are its maker's own (RFC 9562).
	dice[6], dice[8] = dice[6]&0x0f|0x80, dice[8]&0x3f|0x80

	cents := 1 + roll(16, mostCents)
	p := payment{
		number:  number,
		at:      at.UTC(),
		id:      fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", dice[:4], dice[4:6], dice[6:8], dice[8:10], dice[10:16]),
		kind:    "payment-received",
		account: fmt.Sprintf("acc-%02d", roll(20, accounts)),
		amount:  fmt.Sprintf("%d.%02d", cents/100, cents%100),
	}
	if roll(24, refundOdds) == 0 {
		p.kind, p.amount = "payment-refunded", "-"+p.amount
	}
	return p
}

const entryFormat = `  <entry>
    <id>%s</id>
    <title>Payment %d</title>
    <summary>%s on %s</summary>
    <updated>%s</updated>
    <category term="%s"/>
    <content type="application/json">%s</content>
  </entry>
`

func (p payment) writeEntry(w io.Writer) {
	content := fmt.Appendf(nil, `{"number":%d,"account":%q,"amount":%s}`, p.number, p.account, p.amount)
	fmt.Fprintf(w, entryFormat, p.id, p.number, p.amount, p.account, p.at.Format(time.RFC3339Nano), p.kind,
		base64.StdEncoding.EncodeToString(content))
}
