package testnet

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/pki"
)

// Gateway is a running one, which [Net.Cut] knows by its name.
type Gateway struct {
	*devnet.Gateway
	Name pki.Name
	HTTP *http.Client // trusts the cluster's root, speaks HTTP/2 and follows no redirect

	t faulttest.T
}

// Gateway starts one, which ends with the test.
func (n *Net) Gateway(name pki.Name, options ...func(*gateway.Config)) *Gateway {
	n.t.Helper()
	n.Credential(name, pki.Gateway)
	config := gateway.Defaults()
	config.Client, config.Log = client.Config{Conn: n.Socket(name), Route: client.Direct}, n.logger(name)
	for _, option := range options {
		option(&config)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	faulttest.Must(n.t, err)
	started, err := n.StartGateway(n.t.Context(), name, config, l)
	faulttest.Must(n.t, err)
	caller := &http.Client{
		Transport:     &http.Transport{TLSClientConfig: &tls.Config{RootCAs: n.Authority.Trust().Roots()}, ForceAttemptHTTP2: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	n.t.Cleanup(func() {
		caller.CloseIdleConnections()
		// A test that has the gateway revoked looks at this itself.
		if err := started.Stop(); !errors.Is(err, pki.ErrRevoked) {
			faulttest.Must(n.t, err)
		}
	})
	return &Gateway{started, name, caller, n.t}
}

// Token returns one of user's for this gateway, which lasts an hour.
func (g *Gateway) Token(user *client.Client, prefix string, rights ...string) string {
	g.t.Helper()
	secret, _, err := user.CreateToken(Patient(g.t), client.Delegation{Gateway: string(g.Name), Prefix: prefix, Rights: rights, Expires: time.Now().Add(time.Hour)})
	faulttest.Must(g.t, err)
	return secret
}
