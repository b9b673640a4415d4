package tests

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/fault/faulttest"
)

const checkWithOpenSSL = "openssl verify -x509_strict -crl_check -CAfile %[1]s/root.crt -CRLfile crl.pem -untrusted %[1]s/identity.crt %[1]s/identity.crt"

func TestOpenSSLRejectsWhatIsRevoked(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("openssl"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("there is no openssl")
	}
	c := startCluster(t, 0)
	c.Enrol("alice", "client")
	// Under the first issuer, a later one, and a later root.
	for i, rotation := range []string{"true", "ca rotate --dir ca", "ca rotate --dir ca --root"} {
		name := fmt.Sprint("user", i)
		c.run(rotation + "; peer renew --dir alice")
		c.Enrol(name, "client")
		c.run("ca crl --dir ca > crl.pem; " + fmt.Sprintf(checkWithOpenSSL, name))
		c.run(fmt.Sprintf("cp -r %s before%d; peer renew --dir %[1]s; ca revoke --dir ca %[1]s --reason keyCompromise; ca crl --dir ca > crl.pem", name, i))
		for _, dir := range []string{name, fmt.Sprint("before", i)} {
			if stdout, stderr, status := c.try(fmt.Sprintf(checkWithOpenSSL, dir)); status == 0 || !strings.Contains(stdout+stderr, "certificate revoked") {
				t.Errorf("%s: status %d: %s%s", dir, status, stdout, stderr)
			}
		}
		c.want(fmt.Sprintf(checkWithOpenSSL, "alice"), "alice/identity.crt: OK\n")
	}
}

func TestRevokingAndReplacing(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	c.run("echo kept | peer put --dir bob bob/a; ca crl --dir ca > old.pem")
	watch := c.serve("peer watch --dir bob bob/", "watching")
	c.run("ca revoke --dir ca bob")
	if _ = watch.Wait(); watch.State.ExitCode() != 4 {
		t.Errorf("the watch ended with %v", watch.Err)
	}
	c.refused(4, "bob has been revoked", "peer get --dir bob bob/a")
	c.refused(4, "bob has been revoked", "peer renew --dir bob")
	c.run(`ca list --dir ca | grep -q '^bob .* revoked'`)
	c.run(`peer enroll --dir bob2 --token "$(ca token --dir ca bob --role client --replace)"`)
	c.want("peer get --dir bob2 bob/a", "kept\n")

	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	if _, stderr, status := c.try("ca revoke --dir ca bob"); status != 0 || !strings.Contains(stderr, "push-crl") {
		t.Errorf("with no server, ca revoke has status %d and says %q", status, stderr)
	}
	c.run("peer get --dir bob2 bob/a; ca crl --dir ca | peer cluster push-crl --dir alice")
	c.refused(4, "bob has been revoked", "peer get --dir bob2 bob/a")
	c.refused(6, "is older", "peer cluster push-crl --dir alice old.pem")
	c.refused(2, "not a whole revocation list", "ca crl --dir ca | head -n 12 | peer cluster push-crl --dir alice")
}

func TestAMachineThatNeverReachesTheCA(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.run("peer enroll --dir carol --request carol --root ca/root.crt > request")
	c.run("ca sign --dir ca request --name carol --role client > reply")
	c.refused(2, "has made no request", "peer enroll --dir dave --reply reply")
	c.run("peer enroll --dir dave --request dave --root ca/root.crt > other")
	c.refused(4, "another keyset", "peer enroll --dir dave --reply reply", "dave")
	c.run("peer enroll --dir carol --reply reply; echo offline | peer put --dir carol carol/a --peers " + c.Addresses[0])
	c.refused(2, "names no ca", "peer renew --dir carol")

	before := c.run("cat p0/identity.crt")
	c.run("mv ca/root-keyset.json safe; ca rotate --dir ca --root --root-key safe --grace 0s")
	c.await("the peer has renewed", func() bool { return c.run("cat p0/identity.crt") != before })
	c.refused(4, "retired", "peer get --dir carol carol/a")
	c.run("peer renew --dir carol --request > request; ca sign --dir ca request --name carol --role client > reply; peer renew --dir carol --reply reply")
	c.want("peer get --dir carol carol/a", "offline\n")
	if _, stderr, status := c.try("ca sign --dir ca request --name carol --role admin"); status != 2 {
		t.Errorf("a renewal as an admin has status %d: %s", status, stderr)
	}
}

func TestAShortCommandRenewsOnHearingOfARotation(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.run("echo kept | peer put --dir alice alice/a")
	before := c.run("cat p0/identity.crt")
	c.run("ca rotate --dir ca")
	c.await("the peer has renewed", func() bool { return c.run("cat p0/identity.crt") != before })
	before = c.run("cat alice/identity.crt")
	if c.want("peer get --dir alice alice/a", "kept\n"); c.run("cat alice/identity.crt") == before {
		t.Error("alice has the former issuer's certificate")
	}

	// With the CA off, a list that retires its pusher must change nothing.
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	c.run("ca rotate --dir ca --grace 0s 2> /dev/null; ca crl --dir ca > list")
	c.refused(4, "would shut out alice", "peer cluster push-crl --dir alice list")
	c.want("peer get --dir alice alice/a", "kept\n")
}

func TestARevokedNewcomerIsDenied(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.run("rm -rf bob/data; ca revoke --dir ca bob")
	c.refused(4, "bob has been revoked", "peer get --dir bob bob/a")
}

func TestTheDoctor(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	findings := func() (all []string) {
		for line := range strings.Lines(c.run("peer doctor --dir alice --json")) {
			check := fields(t, line, "check level detail hint")
			if name := check["check"]; name != `"udp"` && name != `"disk"` { // those depend on the machine
				all = append(all, strings.ReplaceAll(name+" "+check["level"], `"`, ""))
			}
		}
		return all
	}
	want := []string{"certificate ok", "issuer ok", "root ok", "ca ok", "peer ok", "files ok"}
	if got := findings(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	c.run(`peer enroll --dir brief --token "$(ca token --dir ca brief --role client --cert-ttl 8s)"`)
	faulttest.Must(t, c.CA.Signal(syscall.SIGTERM))
	if want[3] = "ca warning"; !slices.Equal(findings(), want) {
		t.Errorf("with no ca: %q", findings())
	}
	c.await("the expiry", func() bool {
		stdout, _, status := c.try("peer doctor --dir brief")
		return status == 1 && strings.Contains(stdout, "expired at") && strings.Contains(stdout, "ca readmit")
	})
	c.serve("ca serve --dir ca", "is serving")
	c.refused(4, "expired at", "peer status --dir brief")
	c.run("ca readmit --dir ca brief; peer renew --dir brief")
}

func TestRacingEnrolmentsYieldOneCertificateAcrossACrash(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 0)
	for round := range 8 {
		name := fmt.Sprint("user", round)
		c.run(fmt.Sprintf("ca token --dir ca %s --role client > token", name))
		enrol := func(rival int) string { return fmt.Sprintf("peer enroll --dir %s-%d --token-file token", name, rival) }
		rivals := []*server{c.start(enrol(0)), c.start(enrol(1))}
		time.Sleep(time.Duration(round*round) * 2 * time.Millisecond)
		_ = c.CA.Signal(syscall.SIGKILL) // it ends with an error
		c.CA = c.serve("ca serve --dir ca", "is serving")
		for i, rival := range rivals {
			if rival.Wait() != nil {
				c.try(enrol(i))
			}
		}
		c.want(fmt.Sprintf("ls %s-*/identity.crt | wc -l", name), "1\n")
	}
}
