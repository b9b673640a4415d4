package tests

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func scrape(t *testing.T, address string) string {
	t.Helper()
	reply, err := (&http.Client{Timeout: time.Minute}).Get("http://" + address + "/metrics")
	faulttest.Must(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	faulttest.Must(t, err)
	return string(text)
}

// captures returns the first group of each match.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestMonitoring(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 0)
	caProbes, peerProbes, gatewayProbes := freeAddress(t), freeAddress(t), freeAddress(t)
	c.Enrol("p0", "peer")
	c.Enrol("web", "gateway")
	c.run(`for p in brief:10d revoked:5d; do peer enroll --dir ${p%:*} --token "$(ca token --dir ca ${p%:*} --role peer --cert-ttl ${p#*:})"; done`)
	c.run("ca revoke --dir ca revoked")
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	c.refused(5, "no answer", "peer health --monitor "+caProbes)
	c.refused(2, "not one of text, json", "peer run --dir p0 --log-format xml")
	// A supervisor must not take a gateway that waits for its cluster for one that hangs.
	c.start(fmt.Sprintf("peer gateway --dir web --listen %s --monitor %s", freeAddress(t), gatewayProbes))
	c.await("a live gateway", func() bool {
		_, _, status := c.try("peer health --live --monitor " + gatewayProbes)
		return status == 0
	})
	c.refused(5, "waiting for the cluster", "peer health --timeout 1m --monitor "+gatewayProbes)
	c.serve("ca serve --dir ca --log-format json --monitor "+caProbes, `"msg":"ca is serving"`)
	c.serve(fmt.Sprintf("env PEER_ID=010 peer run --dir p0 --bootstrap --log-format json --listen %s --monitor %s", freeAddress(t), peerProbes), `"msg":"peer is serving"`)
	c.await("readiness", func() bool {
		_, _, status := c.try(fmt.Sprintf("peer health --monitor %s; ORTHANT_MONITOR=%s peer health", caProbes, strings.TrimPrefix(peerProbes, "127.0.0.1")))
		return status == 0 && strings.Contains(scrape(t, caProbes), "orthant_ca_earliest")
	})
	if status := c.run("peer status --dir p0 --json"); !strings.Contains(status, `"vertex":"010"`) {
		t.Errorf("PEER_ID was not taken: %s", status)
	}
	expires, err := time.Parse(time.RFC3339, captures(`"name":"brief".*"expires":"(.*?)"`, c.run("ca list --dir ca --json"))[0])
	faulttest.Must(t, err)
	if got, want := scrape(t, caProbes), fmt.Sprintf(`{role="peer"} %g`, float64(expires.Unix())); !strings.Contains(got, want) {
		t.Errorf("the ca's metrics lack %s:\n%s", want, got)
	}
	c.await("the gateway", func() bool { _, _, status := c.try("peer health --monitor " + gatewayProbes); return status == 0 })
	c.run("peer doctor --dir web --reserve 1")
	holdToMetrics(t, scrape(t, caProbes)+scrape(t, peerProbes)+scrape(t, gatewayProbes))
}

// holdToMetrics compares the manual and the alerts with what fresh servers export.
func holdToMetrics(t *testing.T, exported string) {
	t.Helper()
	families := captures(`(?m)^# TYPE orthant_(\w+)`, exported)
	var documented []string
	section := captures(`(?s)## Metrics(.*)## Alerts`, disktest.Read(t, "../docs/monitoring.md"))[0]
	for _, cell := range captures("(?m)^\\| (`\\w+`(?:, `\\w+`)*) \\|", section) {
		documented = append(documented, captures("`(\\w+)`", cell)...)
	}
	for _, name := range slices.Concat(families, documented) {
		if isExported := slices.Contains(families, name); isExported != slices.Contains(documented, name) {
			t.Errorf("orthant_%s is exported: %t, and documented: %t", name, isExported, !isExported)
		}
	}
	selectors := captures(`(orthant_\w+(?:\{.*?\})?)`, disktest.Read(t, "../deploy/prometheus/alerts.yml"))
	if len(selectors) == 0 {
		t.Error("the alerts use no metric")
	}
	for _, selector := range selectors {
		name, _, _ := strings.Cut(selector, "{")
		series := captures(`(?m)^(`+name+`[{ ].*)`, exported)
		for _, matcher := range captures(`(\w+=~?"[^"]*")`, selector) {
			label, values, _ := strings.Cut(strings.NewReplacer("~", "", `"`, "").Replace(matcher), "=")
			for value := range strings.SplitSeq(values, "|") {
				if strings.Contains(value, ".") { // a class of statuses, which a fresh server has not given
					value = `\w+`
				}
				if !slices.ContainsFunc(series, regexp.MustCompile(label+`="`+value+`"`).MatchString) {
					t.Errorf("an alert uses %s, and no series has %s=%q", selector, label, value)
				}
			}
		}
		if len(series) == 0 {
			t.Errorf("an alert uses %s, which is not exported", name)
		}
	}
}

func TestTheDoctorExaminesTheMachine(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	examine := func(flags string, wantStatus int, findings ...string) {
		t.Helper()
		stdout, stderr, status := c.try("peer doctor --json " + flags)
		for _, finding := range append(findings, `"udp"`) {
			if status != wantStatus || !regexp.MustCompile(`"check":`+finding).MatchString(stdout) {
				t.Errorf("%s: want status %d and %s, got %d:\n%s%s", flags, wantStatus, finding, status, stdout, stderr)
			}
		}
	}
	examine("--dir p0 --reserve 1", 0, `"peer","level":"ok"`, `"files","level":"ok"`, `"disk","level":"ok"`)
	examine("--dir p0 --reserve 4000000000", 1, `"disk","level":"failure".*refuses values`)
	c.run("echo secret > passphrase; chmod 644 passphrase bob/keyset.json; echo damaged > bob/identity.crt")
	examine("--dir bob --passphrase-file passphrase", 2, `"files".*can read bob/keyset.json`, `"files".*can read passphrase`)
	c.refused(2, "holds no identity", "peer doctor --dir nowhere")
	if os.Geteuid() != 0 {
		return
	}
	c.run("chmod 755 .; rm alice/data/addresses; chown -R 4242:4242 alice")
	examine("--dir alice", 0, `"peer","level":"ok"`, `"files","level":"ok"`)
	c.want("stat -c %u alice/data/addresses", "4242\n")
	c.run("chown 0 alice/keyset.json; chmod 500 alice")
	examine("--dir alice", 2, `"files".*keyset.json belongs to root`, `"disk","level":"failure".*cannot write in alice`)
}
