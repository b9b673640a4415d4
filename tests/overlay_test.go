package tests

import (
	"encoding/json"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
)

func TestTheClusterCommands(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 5)
	c.Enrol("admin", "admin")
	c.run("echo hello | peer put --dir alice alice/note --route overlay --peers " + c.Addresses[4])
	c.want("peer get --dir alice alice/note --consistency one", "hello\n")

	var status struct {
		Peers []struct{ Name, Vertex string }
	}
	faulttest.Must(t, json.Unmarshal([]byte(c.run("peer status --dir alice --json")), &status))
	at := func(vertex int) string { return status.Peers[vertex].Name }
	c.want(fmt.Sprintf("peer route --dir bob %s %s", at(0), at(3)), fmt.Sprintf("000 (%s) -> 001 (%s) -> 011 (%s)\n", at(0), at(1), at(3)))
	c.want(fmt.Sprintf("peer route --dir bob %s %[1]s --json", at(2)), fmt.Sprintf(`{"path":["010"],"peers":["%s"]}`+"\n", at(2)))
	for _, flags := range []string{"", "--flood"} {
		c.await("four holders", func() bool {
			var found struct{ Replicas, Holders, Path []string }
			faulttest.Must(t, json.Unmarshal([]byte(c.run("peer locate --dir alice alice/note --json --peers "+c.Addresses[0]+" "+flags)), &found))
			return len(found.Replicas) == 4 && len(found.Holders) == 4 && found.Path[0] == "000"
		})
		c.refused(4, "not a reader", "peer locate --dir bob alice/note "+flags)
	}

	for line, cause := range map[string]string{
		"get --dir alice alice/note --route sideways":                    "auto, direct or overlay",
		"get --dir alice alice/note --consistency most":                  "quorum or one",
		"locate --dir alice alice/note --flood --hops 99":                "1 to 32",
		"route --dir alice p0 p9":                                        "not a member",
		"cluster set --dir admin replica=3":                              "unknown setting",
		"cluster set --dir admin replicas":                               "takes a value",
		"cluster set --dir admin replicas=0":                             "1 to 16",
		"cluster set --dir admin repair-delay=soon":                      "takes a value",
		"cluster leave --dir admin":                                      "not a member",
		"cluster recover --dir admin --accept-loss":                      "needs no recovery",
		"locate --dir alice alice/note --hops 1":                         "needs --flood",
		"cluster recover --dir admin":                                    "needs no recovery",
		"run --dir p0 --listen 127.0.0.1:0 --bootstrap --geometry torus": "unknown geometry",
	} {
		c.refused(2, cause, "peer "+line)
	}
	for _, line := range []string{"set replicas=1", "leave p1", "remove p1"} {
		c.refused(4, "only an admin", "peer cluster "+line+" --dir alice")
	}

	c.run("peer cluster set --dir admin replicas=3 repair-delay=10m")
	c.run("peer cluster leave --dir p4")
	c.await("p4 has stopped", c.Peers[4].HasEnded)
	faulttest.Must(t, c.Peers[4].Err)
	faulttest.Must(t, c.Peers[3].Signal(syscall.SIGTERM))
	c.run("peer cluster remove --dir admin p3")
	c.Peers = c.Peers[:3]
	c.AwaitHealth()
	if got := c.run("peer status --dir alice --json"); !strings.Contains(got, `"settings":{"replicas":3,"repair_delay":"10m`) {
		t.Errorf("got %s", got)
	}

	faulttest.Must(t, c.Peers[0].Signal(syscall.SIGTERM))
	faulttest.Must(t, c.Peers[1].Signal(syscall.SIGTERM))
	c.want("peer cluster recover --dir admin --json", `{"removed":["p0","p1"],"stranded":4096,"abandoned":0}`+"\n")
	c.want("peer cluster recover --dir admin --accept-loss", "4096 partitions are being rebuilt from what is left\n")
	c.want("peer get --dir alice alice/note", "hello\n")
}
