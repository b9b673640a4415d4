// Package page serves an application's page on loopback, to whoever has its link.
//
// The link's secret stays in the page's own storage, and comes back in a header. There is no
// cookie: a browser would send that to every other port of the host, and with requests that
// other sites have made. A keyset with a passphrase stays locked until the page gives it.
//
// An [App] brings its files and its routes, which it builds with [Action] and [Live].
package page

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/net/netutil"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/apps/internal/problem"
)

const (
	maxConnections = 256
	maxHeaders     = 32 << 10
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// App is what an application adds to the server.
type App struct {
	// Files has index.html and what that loads, under web/.
	Files fs.FS
	// Open adds routes for a user who has signed in: under /api/, and under /media/ for what a
	// page loads by its address alone. Unless it is nil, work then runs until the user signs out.
	Open func(user *account.Account, routes *http.ServeMux) (work func(context.Context))
}

// Config describes a server.
type Config struct {
	App
	Address string
	User    *account.Account // which the server closes; nil if the keyset is still locked
	SignIn  func(passphrase string) (*account.Account, error)
	Ready   func(link string) error
}

// Serve serves until ctx ends.
func Serve(ctx context.Context, config Config) error {
	sessions := &sessions{config: config, ticket: rand.Text(), lockable: config.User == nil}
	if config.User != nil {
		sessions.begin(config.User)
	}
	defer sessions.close()
	listener, err := listen(config.Address)
	if err != nil {
		return err
	}
	defer listener.Close()
	gate := &gate{secret: rand.Text(), files: files(config.Files), sessions: sessions}
	if err := config.Ready("http://" + listener.Addr().String() + "/#token=" + gate.secret); err != nil {
		return err
	}
	server := &http.Server{
		Handler:        http.NewCrossOriginProtection().Handler(gate),
		MaxHeaderBytes: maxHeaders, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })() // Serve reports any failure
	if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if host == "localhost" || host == "" {
		host = "127.0.0.1"
	}
	if ip, errIP := netip.ParseAddr(host); err != nil || errIP != nil || !ip.IsLoopback() {
		return nil, problem.Invalid("%.64q is not a loopback address with a port", address).
			WithHint("the page is plain HTTP; from another machine, forward its port with ssh -L")
	}
	return net.Listen("tcp", net.JoinHostPort(host, port))
}
