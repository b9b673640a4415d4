// Package caproto holds what the CA and its callers agree on: the [Token], the
// CA's address, how its server is recognised, and the HTTP messages.
//
// It has no sockets or clocks. Errors never quote a token.
package caproto

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"regexp"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
)

const (
	// SecretSize is the length of a token's secret in bytes.
	SecretSize = 32

	tokenPrefix  = "orthant1_" // the digit is the format's version
	checksumSize = 4
)

var (
	// Letters and digits alone survive shells and URLs, and select with a double click.
	tokenEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
	tokenPattern  = regexp.MustCompile(`(orthantd?1_)[a-z0-9]{16,}`) // with the d, a delegation's
	newerToken    = regexp.MustCompile(`^orthant([2-9]|[1-9][0-9]+)_`)
)

// Token is all that a machine needs to enrol.
type Token struct {
	Secret [SecretSize]byte
	Pin    Pin
	URL    string
}

// Pin is the SHA-256 of a root certificate's DER.
type Pin [sha256.Size]byte

// PinOf returns the pin of a DER certificate.
func PinOf(root []byte) Pin { return sha256.Sum256(root) }

// Encode returns the token as it is handed to its user.
func (t Token) Encode() string {
	body := slices.Concat(t.Secret[:], t.Pin[:], []byte(t.URL))
	return tokenPrefix + tokenEncoding.EncodeToString(append(body, checksum(body)...))
}

// ParseToken reads what Encode wrote. It ignores white space, which mail and
// terminals add to a long word.
func ParseToken(text string) (Token, error) {
	const hint = "copy the whole line that ca token printed"
	text = strings.Join(strings.Fields(strings.TrimPrefix(text, "\ufeff")), "")
	encoded, known := strings.CutPrefix(text, tokenPrefix)
	switch {
	case text == "":
		return Token{}, fault.Denied.Errorf("token is empty").WithHint(hint)
	case newerToken.MatchString(text):
		return Token{}, fault.Denied.Errorf("token has a newer format than this release reads").WithHint("upgrade orthant")
	case !known:
		return Token{}, fault.Denied.Errorf("token is cut off or is no enrolment token: it must start with %s", tokenPrefix).WithHint(hint)
	}
	damaged := fault.Denied.Errorf("token is cut off or mistyped").WithHint(hint)
	raw, err := tokenEncoding.DecodeString(encoded)
	// The decoder overlooks a change to the spare bits of the last letter.
	if err != nil || len(raw) < SecretSize+len(Pin{})+checksumSize || tokenEncoding.EncodeToString(raw) != encoded {
		return Token{}, damaged
	}
	body, sum := raw[:len(raw)-checksumSize], raw[len(raw)-checksumSize:]
	if !bytes.Equal(sum, checksum(body)) {
		return Token{}, damaged
	}
	var token Token
	body = body[copy(token.Secret[:], body):]
	token.URL = string(body[copy(token.Pin[:], body):])
	if address, err := ParseURL(token.URL); err != nil || address.String() != token.URL {
		return Token{}, damaged
	}
	return token, nil
}

func checksum(body []byte) []byte {
	sum := sha256.Sum256(slices.Concat([]byte(tokenPrefix), body))
	return sum[:checksumSize]
}

// HideTokens returns text with any token in it cut down to its prefix.
func HideTokens(text string) string { return tokenPattern.ReplaceAllString(text, "$1...") }
