package monitor

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestAskGivesTheServersReason(t *testing.T) {
	probes, err := Start("127.0.0.1:0", "still opening", slog.New(slog.DiscardHandler))
	faulttest.Must(t, err)
	defer probes.Close()
	address := probes.Address()
	faulttest.Must(t, Ask(t.Context(), address, Live))
	faulttest.Want(t, Ask(t.Context(), address, Ready), fault.Unavailable, "still opening")

	var ready atomic.Bool
	probes.Watch(prometheus.NewRegistry(), func() error {
		return map[bool]error{false: errors.New("still copying")}[ready.Load()]
	})
	faulttest.Must(t, Ask(t.Context(), address, Live))
	faulttest.Want(t, Ask(t.Context(), address, Ready), fault.Unavailable, "still copying")
	ready.Store(true)
	faulttest.Must(t, Ask(t.Context(), address, Ready))
	probes.Close()
	faulttest.Want(t, Ask(t.Context(), address, Live), fault.Unavailable, "no answer")
}

func TestAskIsNotMisledByAnotherServer(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/fine", http.StatusFound)
		case "/wordy":
			http.Error(w, strings.Repeat("x", 1<<20), http.StatusServiceUnavailable)
		case "/silent":
			<-r.Context().Done()
		}
	}))
	defer other.Close()
	address := other.Listener.Addr().String()
	faulttest.Want(t, Ask(t.Context(), address, "/moved"), fault.Unavailable, "status 302")
	if err := Ask(t.Context(), address, "/wordy"); err == nil || len(err.Error()) > 2*maxReason {
		t.Errorf("got %.80v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	faulttest.Want(t, Ask(ctx, address, "/silent"), fault.Unavailable, "no answer")
}

func TestAnUnspecifiedHostIsLoopback(t *testing.T) {
	for host, want := range map[string]string{"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "127.0.0.1", "::1": "::1", "p1.example": "p1.example"} {
		if got, err := dialable(net.JoinHostPort(host, "9400")); err != nil || got != net.JoinHostPort(want, "9400") {
			t.Errorf("%q became %q, %v", host, got, err)
		}
	}
	for _, address := range []string{"9400", "localhost", ":0", ":65536", "http://localhost:9400", "localhost:9400/readyz"} {
		_, err := dialable(address)
		faulttest.Want(t, err, fault.Invalid, "not an address")
	}
}
