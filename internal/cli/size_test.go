package cli

import (
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]Size{"0": 0, "4096": 4096, "12B": 12, "500MB": 500e6, "1.5GiB": 3 << 29, "2 tib": 2 << 40, "64k": 64 << 10} {
		if got := new(Size); got.Set(text) != nil || *got != want {
			t.Errorf("%q is %d, want %d", text, *got, want)
		}
	}
	for _, text := range []string{"", "GiB", "-1", "1XB", "1Gi", "NaN", "Inf", "9000PiB", "1,5G"} {
		faulttest.Want(t, new(Size).Set(text), fault.Invalid, "not a size")
	}
}

func FuzzSize(f *testing.F) {
	f.Add("1.5GiB")
	f.Add("1\u00a0é")
	f.Fuzz(func(t *testing.T, text string) {
		if size := new(Size); size.Set(text) == nil && *size < 0 {
			t.Errorf("%q is %d", text, *size)
		}
	})
}
