package demo

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"sync"
	"time"
)

const (
	// backlog is how many payments a new feed starts with.
	backlog = 20_000
	// interval is the time between two payments.
	interval = 100 * time.Millisecond
	// mostAtOnce bounds what is made up for after nobody has asked for a while.
	mostAtOnce = 600

	recordSize = 8
)

// ledger is a file with the time of each payment, from which all else about it
// follows. A payment is on disk before anyone sees it, so a restart takes none back.
type ledger struct {
	path string

	mu    sync.Mutex
	count int
	// grown is the moment up to which payments have been made.
	grown time.Time
}

// openLedger makes no payments for the time that the demo was not running.
func openLedger(path string, now time.Time) (*ledger, error) {
	l := &ledger{path: path, grown: now}
	switch info, err := os.Stat(path); {
	case err == nil:
		// A record that a crash cut off is written over.
		l.count = int(info.Size() / recordSize)
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	return l, l.add(backlog-l.count, now)
}

// grow makes the payments that are due, and returns how many there are in all.
func (l *ledger) grow(now time.Time) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := max(0, now.Sub(l.grown)/interval)
	until := l.grown.Add(due * interval)
	if err := l.add(int(min(due, mostAtOnce)), until); err != nil {
		return 0, err
	}
	l.grown = until
	return l.count, nil
}

// add records n payments, the last of them at the given time.
func (l *ledger) add(n int, last time.Time) error {
	if n <= 0 {
		return nil
	}
	records := make([]byte, 0, n*recordSize)
	for before := time.Duration(n - 1); before >= 0; before-- {
		records = binary.BigEndian.AppendUint64(records, uint64(last.Add(-before*interval).UnixMilli()))
	}
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(records, int64(l.count)*recordSize)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	l.count += n
	return nil
}

// read returns the payments from first up to but not including end, counted from 0.
func (l *ledger) read(first, end int) ([]payment, error) {
	file, err := os.Open(l.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	records := make([]byte, (end-first)*recordSize)
	if _, err := file.ReadAt(records, int64(first)*recordSize); err != nil {
		return nil, err
	}
	payments := make([]payment, end-first)
	for i := range payments {
		payments[i] = newPayment(first+i+1, time.UnixMilli(int64(binary.BigEndian.Uint64(records[i*recordSize:]))))
	}
	return payments, nil
}
