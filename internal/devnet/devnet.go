// Package devnet runs a CA and real peers in one process, on loopback.
//
// [Open] starts the CA, [Net.Enroll] gives an identity a directory beside it, and
// [Net.Populate] runs peers. All of it is on disk as in production, so it can be
// opened again, and other processes can use the directories.
package devnet

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/caserver"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const (
	caDir   = "ca"
	anyPort = "127.0.0.1:0"
	// A directory that is kept for development outlasts the usual month.
	certTTL = 365 * 24 * time.Hour
)

// Net is a CA, and the directories of those that it has enrolled.
type Net struct {
	Authority *authority.Authority

	dir    string
	log    *slog.Logger
	peers  []*Peer // of Populate
	stopCA func() error
}

// Open serves the CA in dir. If dir is empty or missing, it makes one first.
func Open(dir string, log *slog.Logger) (*Net, error) {
	ca, l, err := openCA(dir)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- caserver.Serve(ctx, ca, l, log) }()
	return &Net{Authority: ca, dir: dir, log: log, stopCA: sync.OnceValue(func() error { stop(); return <-ended })}, nil
}

func openCA(dir string) (*authority.Authority, net.Listener, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fault.Invalid.Errorf("%w", err)
	}
	path := filepath.Join(dir, caDir)
	if len(entries) == 0 {
		return makeCA(path)
	}
	if _, err := os.Stat(path); err != nil {
		return nil, nil, fault.Invalid.Errorf("%s holds other files", dir).WithHint("give a new or empty directory")
	}
	ca, err := authority.Open(path, "")
	if err != nil {
		return nil, nil, err
	}
	// A production CA is not to be served, with invented identities, by mistake.
	address := strings.TrimPrefix(ca.URL(), "https://")
	if ca.Trust().Cluster() != "dev" || !strings.HasPrefix(address, "127.0.0.1:") {
		return nil, nil, fault.Invalid.Errorf("%s is not the ca of a development cluster", path).WithHint("give a new or empty directory")
	}
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, nil, fault.Other.Errorf("%w", err).WithHint("is this cluster already running?")
	}
	return ca, l, nil
}

func makeCA(path string) (ca *authority.Authority, l net.Listener, err error) {
	if l, err = net.Listen("tcp", anyPort); err != nil {
		return nil, nil, err
	}
	if err = authority.Init(path, authority.Options{Cluster: "dev", URL: "https://" + l.Addr().String()}, time.Now()); err == nil {
		ca, err = authority.Open(path, "")
	}
	if err != nil {
		return nil, nil, errors.Join(err, l.Close())
	}
	return ca, l, nil
}

// Close stops the peers of [Net.Populate], and the CA.
func (n *Net) Close() error {
	for _, peer := range n.peers {
		_ = peer.Stop() // Populate has reported one that failed
	}
	return n.stopCA()
}

// Dir returns the directory of an identity.
func (n *Net) Dir(name pki.Name) string { return filepath.Join(n.dir, string(name)) }

// Enroll returns the credential for an invitation, enrolling it if that is new.
func (n *Net) Enroll(ctx context.Context, invitation authority.Invitation) (*pki.Credential, error) {
	dir := n.Dir(invitation.Name)
	if _, err := os.Stat(filepath.Join(dir, pki.IdentityFile)); errors.Is(err, fs.ErrNotExist) {
		invitation.CertTTL = cmp.Or(invitation.CertTTL, certTTL)
		token, err := n.Authority.Invite(invitation, time.Now())
		if err != nil {
			return nil, err
		}
		if err := client.Enroll(ctx, dir, token, ""); err != nil {
			return nil, err
		}
	}
	return enroll.Open(ctx, dir, "")
}
