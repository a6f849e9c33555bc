package expr

import "testing"

func BenchmarkMember(b *testing.B) {
	for name, object := range map[string]string{
		"plain":   `{"account": "acc-17", "seq": 1, "amount": 224.50, "currency": "EUR", "reference": "4f20-b76c-eda7122817e3", "channel": "web"}`,
		"escaped": `{"account": "acc-17", "seq": 1, "amount": 224.50, "currency": "EUR", "reference": "4f20-b76c-eda7122817e3", "channel": "w\n"}`,
	} {
		b.Run(name, func(b *testing.B) {
			for raw := []byte(object); b.Loop(); {
				member(raw, "amount")
			}
		})
	}
}
