package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	natsd "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	bucket = "bench"
	// Each chunk costs a sync, so larger ones than the default of 128 KiB go faster.
	natsChunk = 512 << 10
)

// The name, the directory, two addresses and all routes, then the root, the certificate and its key.
// With the default buffer, a server refuses a large object that comes faster than it syncs.
const natsConfig = `
server_name: %[1]s
listen: %[3]q
tls {verify: true, ca_file: %[6]q, cert_file: %[7]q, key_file: %[8]q}
jetstream {store_dir: %[2]q, sync_interval: always, max_buffered_size: 1GB}
cluster {
	name: bench
	listen: %[4]q
	routes: [%[5]s]
	compression: off
	tls {ca_file: %[6]q, cert_file: %[7]q, key_file: %[8]q}
}
`

type jetStream struct {
	addresses map[string]string // by the server's name
	user      credentials
}

func serveNATS(ctx context.Context, configFile string) error {
	options, err := natsd.ProcessConfigFile(configFile)
	if err != nil {
		return err
	}
	if !options.SyncAlways {
		return errors.New("the server would acknowledge before it syncs")
	}
	options.NoSigs = true
	server, err := natsd.NewServer(options)
	if err != nil {
		return err
	}
	server.ConfigureLogger()
	server.Start()
	<-ctx.Done()
	server.Shutdown()
	server.WaitForShutdown()
	return nil
}

func (j *jetStream) start(ctx context.Context, f *fleet) error {
	addresses, err := freeAddresses(2 * rivalServers)
	if err != nil {
		return err
	}
	parties, err := issue(f, "server", "alice")
	if err != nil {
		return err
	}
	j.addresses, j.user = map[string]string{}, parties["alice"]
	routes := `"nats://` + strings.Join(addresses[rivalServers:], `", "nats://`) + `"`
	for i := range rivalServers {
		name, tls := fmt.Sprint("nats", i), parties["server"]
		j.addresses[name] = addresses[i]
		config := fmt.Appendf(nil, natsConfig, name, f.path(name), addresses[i], addresses[rivalServers+i], routes, tls.Root, tls.Cert, tls.Key)
		if err := f.serveRival(name, "serve-nats", config); err != nil {
			return err
		}
	}
	return await(ctx, func(ctx context.Context) error {
		js, err := j.dial("nats0")
		if err != nil {
			return err
		}
		defer js.Conn().Close()
		return errors.Join(
			failure(js.CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucket, Replicas: rivalServers, Storage: jetstream.FileStorage})),
			failure(js.CreateOrUpdateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: bucket, Replicas: rivalServers, Storage: jetstream.FileStorage})))
	})
}

func (j *jetStream) dial(server string) (jetstream.JetStream, error) {
	tls, err := j.user.client()
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect("tls://"+j.addresses[server], nats.Secure(tls), nats.NoReconnect())
	if err != nil {
		return nil, err
	}
	return jetstream.New(conn, jetstream.WithDefaultTimeout(5*time.Minute))
}

// dialLeader spares each call the hop to the leader of a stream.
func (j *jetStream) dialLeader(ctx context.Context, stream string) (leader jetstream.JetStream, _ error) {
	err := await(ctx, func(ctx context.Context) error {
		js, err := j.dial("nats0")
		if err != nil {
			return err
		}
		defer js.Conn().Close()
		found, err := js.Stream(ctx, stream)
		if err != nil {
			return err
		}
		if cluster := found.CachedInfo().Cluster; cluster.Leader != "" && len(cluster.Replicas) == rivalServers-1 {
			leader, err = j.dial(cluster.Leader)
			return err
		}
		return errors.New("no leader, or too few replicas")
	})
	return leader, err
}

func (j *jetStream) connect(ctx context.Context) (*caller, error) {
	forKeys, err := j.dialLeader(ctx, "KV_"+bucket)
	if err != nil {
		return nil, err
	}
	forObjects, err := j.dialLeader(ctx, "OBJ_"+bucket)
	if err != nil {
		forKeys.Conn().Close()
		return nil, err
	}
	c := &caller{close: func() { forKeys.Conn().Close(); forObjects.Conn().Close() }}
	keys, errKeys := forKeys.KeyValue(ctx, bucket)
	objects, errObjects := forObjects.ObjectStore(ctx, bucket)
	if err := errors.Join(errKeys, errObjects); err != nil {
		c.close()
		return nil, err
	}
	c.put = func(ctx context.Context, key string, value []byte) error { return failure(keys.Put(ctx, key, value)) }
	// A direct get, which any replica may answer. NATS has no linearizable one.
	c.getOne = func(ctx context.Context, key string) ([]byte, error) {
		entry, err := keys.Get(ctx, key)
		if err != nil {
			return nil, err
		}
		return entry.Value(), nil
	}
	c.putObject = func(ctx context.Context, key string, value io.Reader) error {
		return failure(objects.Put(ctx, jetstream.ObjectMeta{Name: key, Opts: &jetstream.ObjectMetaOptions{ChunkSize: natsChunk}}, value))
	}
	c.getObject = func(ctx context.Context, key string, into io.Writer) error {
		object, err := objects.Get(ctx, key)
		if err != nil {
			return err
		}
		return errors.Join(failure(io.Copy(into, object)), object.Close())
	}
	return c, nil
}
