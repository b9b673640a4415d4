package tests

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func TestCurlAloneUsesAGateway(t *testing.T) {
	t.Parallel()
	c, address, probes := startCluster(t, 1), freeAddress(t), freeAddress(t)
	c.Enrol("web", "gateway")
	gateway := c.serve("peer gateway --dir web --log-format json --listen "+address+" --monitor "+probes, "is serving")
	token := strings.TrimSpace(c.run("peer token create --dir alice --gateway web --prefix alice/ --rights read,write"))
	curl := fmt.Sprintf("curl -sS --noproxy '*' --cacert ca/root.crt --path-as-is -H 'Authorization: Bearer %s' https://%s/v1/", token, address)
	status := func(want int, rest string) {
		t.Helper()
		c.want(curl+rest+" -o /dev/null -w '%{http_code}'", fmt.Sprint(want))
	}

	watch := c.serve(curl+"watch?prefix=alice/ -N", ": watching")
	c.run("head -c 3000000 /dev/urandom > file")
	status(200, "keys/alice/file -T file")
	c.run(curl + "keys/alice/file | cmp - file")
	c.run("tail -c +1048571 file | head -c 20 > part; " + curl + "keys/alice/file -r 1048570-1048589 | cmp - part")
	for _, version := range []string{"--http1.1", "--http2"} {
		for path, key := range map[string]string{"a//b": "a//b", "a/../b": "a/../b", "100%25": "100%", "a+b": "a+b", "%2E%2E%2Fc": "../c"} {
			status(200, fmt.Sprintf("keys/alice/%s %s -X PUT --data-binary '%[2]s %s'", path, version, key))
			c.want("peer get --dir alice alice/"+key, version+" "+key)
		}
	}
	if listed := c.run(curl + "keys -G --data-urlencode prefix=alice/a+"); !strings.HasPrefix(listed, `{"keys":[{"key":"alice/a+b",`) {
		t.Errorf("the listing is %s", listed)
	}
	status(206, "keys/alice/file -r 0-0")
	status(412, "keys/alice/file -T file -H 'If-None-Match: *'")
	if refusal := c.run(curl + "keys/bob/file -T file"); !strings.Contains(refusal, "beyond what the token delegates") {
		t.Errorf("a refused upload is told %q", refusal)
	}
	status(204, "keys/alice/file -X DELETE")
	status(404, "keys/alice/file")
	status(403, "keys/bob/file")
	status(400, "keys/alice")
	c.await("the deletion's event", func() bool {
		return strings.Contains(disktest.Read(t, watch.Log), `data: {"type":"delete","key":"alice/file"`)
	})
	c.await("readiness", func() bool { _, _, status := c.try("peer health --monitor " + probes); return status == 0 })
	c.run("curl -sS --noproxy '*' " + probes + `/metrics | grep 'duration_seconds_count{operation="delete",status="204"} 1'`)
	c.run("peer token revoke --dir alice " + token)
	status(401, "keys/alice/a+b")

	c.refused(1, "in use", "peer gateway --dir web --listen "+freeAddress(t))
	c.refused(2, "only a gateway", "peer gateway --dir alice --listen "+freeAddress(t))
	c.refused(2, "not an origin", "peer gateway --dir web --cors-origin '*'")
	faulttest.Must(t, gateway.Signal(syscall.SIGTERM))
	if log := disktest.Read(t, gateway.Log); strings.Contains(log, token[10:]) {
		t.Errorf("the log has the token: %s", log)
	}

	c.run("ca hosts --dir ca web store.example 127.0.0.1")
	c.want("ca hosts --dir ca web", "127.0.0.1\nstore.example\n")
	c.serve("peer gateway --dir web --listen "+address, "store.example")
}
