// Package web has what the CA's server and the gateway share of HTTP.
package web

import (
	"errors"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"example.com/orthant/internal/fault"
)

// Listen binds the TCP address that a flag has given.
func Listen(address, flag string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	if err == nil {
		return l, nil
	}
	kind := fault.Other
	if _, malformed := errors.AsType[*net.AddrError](err); malformed {
		kind = fault.Invalid
	}
	return nil, kind.Errorf("%w", err).WithHint("give a free HOST:PORT of this machine with " + flag)
}

// Status returns the one that goes with a kind of error.
func Status(kind fault.Kind) int {
	switch kind {
	case fault.Invalid:
		return http.StatusBadRequest
	case fault.NotFound:
		return http.StatusNotFound
	case fault.Denied:
		return http.StatusForbidden
	case fault.Unavailable:
		return http.StatusServiceUnavailable
	case fault.Conflict:
		return http.StatusPreconditionFailed
	case fault.Unverified:
		return http.StatusBadGateway
	default:
		return http.StatusInternalServerError
	}
}

// Remote returns the caller's address, which is zero for a listener that is not IP.
func Remote(r *http.Request) netip.AddrPort {
	remote, _ := netip.ParseAddrPort(r.RemoteAddr)
	return remote
}

// ErrorLog takes the lines of an [http.Server] and hands them to warn. Most are failed
// handshakes, of which stranger hears too.
func ErrorLog(stranger func(netip.AddrPort, error), warn func(line string)) *log.Logger {
	return log.New(errorLines{stranger, warn}, "", 0)
}

type errorLines struct {
	stranger func(netip.AddrPort, error)
	warn     func(string)
}

func (e errorLines) Write(line []byte) (int, error) {
	// A health check connects and hangs up, which is no news.
	text := strings.TrimSpace(string(line))
	if slices.ContainsFunc([]string{": EOF", syscall.ECONNRESET.Error(), syscall.EPIPE.Error()}, func(end string) bool { return strings.HasSuffix(text, end) }) {
		return len(line), nil
	}
	if rest, isHandshake := strings.CutPrefix(text, "http: TLS handshake error from "); isHandshake {
		address, cause, _ := strings.Cut(rest, ": ")
		remote, _ := netip.ParseAddrPort(address) // zero for a listener that is not IP
		e.stranger(remote, errors.New(cause))
	}
	e.warn(text)
	return len(line), nil
}
