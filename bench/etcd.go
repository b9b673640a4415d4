package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
)

// Users are known by their certificates, which costs etcd less than a token on each call.
const etcdAdmin, etcdUser = "root", "alice"

// The name, the directory, two addresses and all members, then the root, the certificate and its key.
const etcdConfig = `
name: %[1]s
data-dir: %[2]q
listen-client-urls: https://%[3]s
advertise-client-urls: https://%[3]s
listen-peer-urls: https://%[4]s
initial-advertise-peer-urls: https://%[4]s
initial-cluster: %[5]s
client-transport-security: {client-cert-auth: true, trusted-ca-file: %[6]q, cert-file: %[7]q, key-file: %[8]q}
peer-transport-security: {client-cert-auth: true, trusted-ca-file: %[6]q, cert-file: %[7]q, key-file: %[8]q}
enable-grpc-gateway: false
quota-backend-bytes: 8589934592
log-level: error
`

type etcd struct {
	endpoints []string
	parties   map[string]credentials
}

func serveEtcd(ctx context.Context, configFile string) error {
	config, err := embed.ConfigFromFile(configFile)
	if err != nil {
		return err
	}
	server, err := embed.StartEtcd(config)
	if err != nil {
		return err
	}
	defer server.Close()
	select {
	case <-ctx.Done():
		return nil
	case err := <-server.Err():
		return err
	}
}

func (e *etcd) start(ctx context.Context, f *fleet) error {
	addresses, err := freeAddresses(2 * rivalServers)
	if err != nil {
		return err
	}
	if e.parties, err = issue(f, "server", etcdAdmin, etcdUser); err != nil {
		return err
	}
	e.endpoints = addresses[:rivalServers]
	var members []string
	for i, address := range addresses[rivalServers:] {
		members = append(members, fmt.Sprintf("etcd%d=https://%s", i, address))
	}
	for i := range rivalServers {
		name, tls := fmt.Sprint("etcd", i), e.parties["server"]
		config := fmt.Appendf(nil, etcdConfig, name, f.path(name), addresses[i], addresses[rivalServers+i], strings.Join(members, ","), tls.Root, tls.Cert, tls.Key)
		if err := f.serveRival(name, "serve-etcd", config); err != nil {
			return err
		}
	}
	return e.requireAuthentication(ctx)
}

func (e *etcd) requireAuthentication(ctx context.Context) error {
	admin, err := e.dialLeader(ctx, etcdAdmin)
	if err != nil {
		return err
	}
	defer admin.Close()
	for _, name := range []string{etcdAdmin, etcdUser} {
		err = errors.Join(err,
			failure(admin.UserAddWithOptions(ctx, name, "", &clientv3.UserAddOptions{NoPassword: true})),
			failure(admin.RoleAdd(ctx, name)),
			failure(admin.UserGrantRole(ctx, name, name)))
	}
	prefix := etcdUser + "/"
	err = errors.Join(err,
		failure(admin.RoleGrantPermission(ctx, etcdUser, prefix, clientv3.GetPrefixRangeEnd(prefix), clientv3.PermissionType(clientv3.PermReadWrite))),
		failure(admin.AuthEnable(ctx)))
	if err != nil {
		return err
	}
	user, err := e.dialLeader(ctx, etcdUser)
	if err != nil {
		return err
	}
	defer user.Close()
	if _, err := user.Get(ctx, "bob/key"); !errors.Is(err, rpctypes.ErrPermissionDenied) {
		return errors.Join(errors.New("another user's key is not denied"), err)
	}
	return nil
}

func failure[T any](_ T, err error) error { return err }

// dialLeader spares each call the hop from a follower.
func (e *etcd) dialLeader(ctx context.Context, user string) (*clientv3.Client, error) {
	tls, err := e.parties[user].client()
	if err != nil {
		return nil, err
	}
	var leader *clientv3.Client
	var turn int
	err = await(ctx, func(ctx context.Context) error {
		turn++
		endpoint := "https://" + e.endpoints[turn%rivalServers]
		c, err := clientv3.New(clientv3.Config{Endpoints: []string{endpoint}, TLS: tls, Logger: zap.NewNop()})
		if err != nil {
			return err
		}
		status, err := c.Status(ctx, endpoint)
		if err == nil && status.Leader == status.Header.MemberId {
			leader = c
			return nil
		}
		return errors.Join(errors.New("no leader"), err, c.Close())
	})
	return leader, err
}

func (e *etcd) connect(ctx context.Context) (*caller, error) {
	c, err := e.dialLeader(ctx, etcdUser)
	if err != nil {
		return nil, err
	}
	get := func(options ...clientv3.OpOption) func(context.Context, string) ([]byte, error) {
		return func(ctx context.Context, key string) ([]byte, error) {
			found, err := c.Get(ctx, etcdUser+"/"+key, options...)
			if err != nil || len(found.Kvs) == 0 {
				return nil, err
			}
			return found.Kvs[0].Value, nil
		}
	}
	return &caller{
		put: func(ctx context.Context, key string, value []byte) error {
			return failure(c.Put(ctx, etcdUser+"/"+key, string(value)))
		},
		get: get(), getOne: get(clientv3.WithSerializable()),
		close: func() { _ = c.Close() }, // it says only that it was cancelled
	}, nil
}
