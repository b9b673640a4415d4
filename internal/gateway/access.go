package gateway

import (
	"encoding/json"
	"io"
	"strings"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
	"example.com/orthant/internal/textfile"
)

func getAccess(x *exchange) error {
	info, err := x.user.AccessOf(x.Context(), x.key)
	if err != nil {
		return err
	}
	return reply(x, shape.OfAccess(info))
}

func (g *Gateway) setAccess(x *exchange) error {
	// A list has no version, and a condition must not pass unchecked.
	if x.request.Header.Get("If-Match") != "" || x.request.Header.Get("If-None-Match") != "" {
		return fault.Invalid.Errorf("a change of access takes no condition")
	}
	if err := x.limitBody(maxJSONBody); err != nil {
		return err
	}
	if err := g.reserve(x, maxJSONBody); err != nil {
		return err
	}
	body, err := io.ReadAll(x)
	if err != nil {
		return err
	}
	access, err := parseAccess(body)
	if err == nil {
		err = x.user.SetAccess(x.Context(), x.key, access)
	}
	if err != nil {
		return err
	}
	return getAccess(x)
}

// parseAccess also takes back what getAccess has sent, of which only the lists count.
func parseAccess(body []byte) (client.Access, error) {
	const hint = `send {"readers": ["bob"], "writers": []}`
	text, err := textfile.Decode(body)
	if err != nil {
		return client.Access{}, fault.Invalid.Errorf("the body %w", err).WithHint(hint)
	}
	var sent shape.Access
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&sent); err != nil {
		return client.Access{}, fault.Invalid.Errorf("the body is not an access list: %.200s", err).WithHint(hint)
	}
	switch {
	case strings.TrimSpace(text[decoder.InputOffset():]) != "":
		return client.Access{}, fault.Invalid.Errorf("the body goes on after its access list").WithHint(hint)
	case sent.Readers == nil && sent.Writers == nil:
		return client.Access{}, fault.Invalid.Errorf("the body has neither readers nor writers").WithHint(hint)
	}
	return client.Access{Readers: sent.Readers, Writers: sent.Writers}, nil
}
