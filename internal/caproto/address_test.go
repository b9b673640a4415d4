package caproto_test

import (
	"strings"
	"testing"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile/texttest"
)

func TestURLHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"https://ca.example:7400":    "https://ca.example:7400",
		"HTTPS://CA.Example:007400/": "https://ca.example:7400",
		"https://ca.example":         "https://ca.example:443",
		"https://[::1]:7400":         "https://[::1]:7400",
	} {
		if got, err := caproto.ParseURL(text); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestURLThatOthersCannotDialIsRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"ca.example:7400":                     "not of the form",
		"http://ca.example":                   "not of the form",
		"https://alice@ca.example":            "user, path or query",
		"https://ca.example/v1":               "user, path or query",
		"https://ca.example?a":                "user, path or query",
		"https://ca.example:0":                "needs a port",
		"https://ca.example:65536":            "needs a port",
		"https://0.0.0.0:7400":                "cannot dial",
		"https://[::]:7400":                   "cannot dial",
		"https://[::1%25lo]:7400":             "cannot dial",
		"https://:7400":                       "ascii host name",
		"https://café.example":                "ascii host name",
		"https://" + strings.Repeat("a", 254): "ascii host name",
	} {
		_, err := caproto.ParseURL(text)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func TestAddressReadsTheSameHoweverSaved(t *testing.T) {
	const want = "https://ca.example:7400"
	dir := t.TempDir()
	faulttest.Must(t, caproto.WriteAddress(dir, want))
	for name, raw := range texttest.Variants(disktest.Read(t, dir, caproto.AddressFile)) {
		disktest.Write(t, raw, dir, caproto.AddressFile)
		if got, err := caproto.ReadAddress(dir); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	f.Add("https://CA.example:7400/")
	f.Add("https://[::1]")
	f.Fuzz(func(t *testing.T, text string) {
		address, err := caproto.ParseURL(text)
		if err != nil {
			faulttest.Want(t, err, fault.Invalid, "url")
			return
		}
		want := caproto.Token{URL: address.String()}
		if got, err := caproto.ParseToken(want.Encode()); err != nil || got != want {
			t.Fatalf("a token cannot carry %s: %v", address, err)
		}
	})
}
