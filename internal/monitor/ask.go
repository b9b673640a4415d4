package monitor

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"example.com/orthant/internal/fault"
)

// A reason is one line, and whatever else has the port may say much more.
const maxReason = 1 << 10

// Ask returns nil if the server that gave address to [Start] passes the probe.
// It uses no proxy and follows no redirect.
func Ask(ctx context.Context, address string, probe Probe) error {
	target, err := dialable(address)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, (&url.URL{Scheme: "http", Host: target, Path: string(probe)}).String(), nil)
	if err != nil {
		return notAnAddress(address)
	}
	reply, err := (&http.Transport{DisableKeepAlives: true, MaxResponseHeaderBytes: maxHeaderBytes}).RoundTrip(request)
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case err != nil:
		return fault.Unavailable.Errorf("no answer from %s: %w", target, err).WithHint("is the server running, with the same --monitor?")
	}
	defer reply.Body.Close()
	switch reply.StatusCode {
	case http.StatusOK:
		return nil
	case http.StatusServiceUnavailable:
		reason, _ := io.ReadAll(io.LimitReader(reply.Body, maxReason)) // a part of it is better than none
		return fault.Unavailable.Errorf("not ready: %s", strings.TrimSpace(string(reason)))
	}
	return fault.Unavailable.Errorf("%s answers with status %d", target, reply.StatusCode).WithHint("is that the server's --monitor address?")
}

// dialable turns an address that binds every interface into loopback. Go binds both
// families for any such address, and a container may have no ::1.
func dialable(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if number, errPort := strconv.ParseUint(port, 10, 16); err != nil || errPort != nil || number == 0 {
		return "", notAnAddress(address)
	}
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && ip.Unmap().IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

func notAnAddress(address string) error {
	return fault.Invalid.Errorf("%q is not an address", address).WithHint("--monitor takes HOST:PORT")
}
