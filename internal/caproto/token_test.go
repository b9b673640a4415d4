package caproto_test

import (
	"strings"
	"testing"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/internal/textfile/texttest"
)

func frozen(t testing.TB, name string) string {
	t.Helper()
	return strings.TrimSpace(disktest.Read(t, "testdata", name))
}

// countingToken is counting.token: its secret and pin are the bytes 0 to 63.
func countingToken() caproto.Token {
	token := caproto.Token{URL: "https://ca.example:7400"}
	for i := range byte(caproto.SecretSize) {
		token.Secret[i], token.Pin[i] = i, caproto.SecretSize+i
	}
	return token
}

func TestFrozenTokenIsWritten(t *testing.T) {
	if got := countingToken().Encode(); got != frozen(t, "counting.token") {
		t.Errorf("got %s", got)
	}
}

func TestFrozenTokenReadsTheSameHoweverSavedOrWrapped(t *testing.T) {
	whole := frozen(t, "counting.token")
	texts := []string{whole, "\ufeff" + whole + "\r\n", "\t" + whole[:72] + "\r\n  " + whole[72:] + "\u00a0"}
	for _, raw := range texttest.Variants(whole) {
		text, err := textfile.Decode(raw)
		faulttest.Must(t, err)
		texts = append(texts, text)
	}
	for _, text := range texts {
		if got, err := caproto.ParseToken(text); err != nil || got != countingToken() {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestTokenCutOffAnywhereIsRefused(t *testing.T) {
	whole := frozen(t, "counting.token")
	for i := 1; i < len(whole); i++ {
		for _, part := range []string{whole[:i], whole[i:]} {
			_, err := caproto.ParseToken(part)
			faulttest.Want(t, err, fault.Denied, "cut off")
		}
	}
}

func TestTokenWithAnyLetterMistypedIsRefused(t *testing.T) {
	whole := frozen(t, "counting.token")
	for i := len("orthant1_"); i < len(whole); i++ {
		for _, letter := range "abcdefghijklmnopqrstuvwxyz234567A01=" {
			if typed := whole[:i] + string(letter) + whole[i+1:]; typed != whole {
				_, err := caproto.ParseToken(typed)
				faulttest.Want(t, err, fault.Denied, "mistyped")
			}
		}
	}
}

func TestUnusableTokenIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":              "empty",
		"orthant2_abc":  "newer format",
		"orthant10_abc": "newer format",
		caproto.Token{URL: "http://ca.example:7400"}.Encode(): "mistyped",
	} {
		_, err := caproto.ParseToken(text)
		faulttest.Want(t, err, fault.Denied, cause)
	}
}

func FuzzParseToken(f *testing.F) {
	f.Add(frozen(f, "counting.token"))
	f.Add(frozen(f, "alice.token"))
	f.Fuzz(func(t *testing.T, text string) {
		token, err := caproto.ParseToken(text)
		if err != nil {
			faulttest.Want(t, err, fault.Denied, "token")
		} else if token.Encode() != strings.Join(strings.Fields(strings.TrimPrefix(text, "\ufeff")), "") {
			t.Fatalf("%q is a second spelling of %s", text, token.Encode())
		}
	})
}
