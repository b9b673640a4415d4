package cli

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestOnlyTextGoesToATerminal(t *testing.T) {
	for value, text := range map[string]bool{
		"": true, "grüße\n\tline\r\n": true, "\r\n": true, "😀": true,
		"\x1b[2J": false, "over\rwritten": false, "\u009b2J": false, "\xff": false, "\x00": false, "\r": false, "\xf0\x9f": false,
	} {
		// At the start, and across the end of the first window at each of its bytes.
		for _, lead := range []int{0, textWindow - 3, textWindow - 2, textWindow - 1, textWindow} {
			var shown bytes.Buffer
			whole := strings.Repeat("x", lead) + value
			err := CopyText(&shown, strings.NewReader(whole))
			if text && (err != nil || shown.String() != whole) || !text && (!errors.Is(err, ErrNotText) || !isText(shown.Bytes())) {
				t.Errorf("%q after %d bytes: showed %d bytes, and %v", value, lead, shown.Len(), err)
			}
		}
	}
}

func TestStreamsPassEverythingOn(t *testing.T) {
	content := bytes.Repeat([]byte("0123456"), pipeBuffer/3)
	read, err := io.ReadAll(Reader(t.Context(), iotest.DataErrReader(bytes.NewReader(content))))
	faulttest.Must(t, err)
	var written bytes.Buffer
	if n, err := Writer(t.Context(), &written).Write(read); n != len(content) || err != nil || !bytes.Equal(written.Bytes(), content) {
		t.Errorf("wrote %d of %d bytes, %v", n, len(content), err)
	}
}

func TestAnInterruptEndsABlockedStream(t *testing.T) {
	for name, use := range map[string]func(context.Context, func([]byte) (int, error)) (int, error){
		"read": func(ctx context.Context, f func([]byte) (int, error)) (int, error) {
			return Reader(ctx, readerFunc(f)).Read(make([]byte, 1))
		},
		"write": func(ctx context.Context, f func([]byte) (int, error)) (int, error) {
			return Writer(ctx, writerFunc(f)).Write(make([]byte, 1))
		},
	} {
		for _, blocks := range []bool{true, false} {
			ctx, interrupt := context.WithCancel(t.Context())
			_, err := use(ctx, func([]byte) (int, error) {
				if interrupt(); blocks {
					<-t.Context().Done()
				}
				return 0, io.EOF
			})
			if !errors.Is(err, context.Canceled) {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestRanges(t *testing.T) {
	for text, want := range map[string][2]int64{"0-9": {0, 10}, "0-0": {0, 1}, "9-": {9, 1}, "3-5": {3, 3}, "0-": {0, 10}} {
		var r Range
		faulttest.Must(t, r.Set(text))
		if offset, length, err := r.Within(10); err != nil || [2]int64{offset, length} != want {
			t.Errorf("%s: got %d bytes from %d, %v", text, length, offset, err)
		}
	}
	for _, text := range []string{"0-10", "10-", "10-10", "0-9223372036854775807"} {
		var r Range
		faulttest.Must(t, r.Set(text))
		_, _, err := r.Within(10)
		faulttest.Want(t, err, fault.Invalid, "of 10 bytes")
	}
	for _, text := range []string{"", "-", "5", "-5", "5-4", "1-2-3", "+1-2", "1 - 2", "0x1-2", "0-9223372036854775808"} {
		faulttest.Want(t, new(Range).Set(text), fault.Invalid, "range")
	}
	if _, length, err := new(Range).Within(0); length != 0 || err != nil {
		t.Errorf("all of an empty value is %d bytes, %v", length, err)
	}
}

func FuzzRange(f *testing.F) {
	f.Add("3-5", int64(10))
	f.Add("9223372036854775807-", int64(0))
	f.Fuzz(func(t *testing.T, text string, size int64) {
		var r Range
		if r.Set(text) != nil || size < 0 {
			return
		}
		if offset, length, err := r.Within(size); err == nil && (offset < 0 || length < 1 || length > size-offset) {
			t.Errorf("%d bytes from %d", length, offset)
		}
	})
}
