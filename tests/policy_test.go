package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestThePolicyCommands(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	c.Enrol("admin", "admin")
	examples, err := filepath.Abs("../policies/examples")
	faulttest.Must(t, err)
	faulttest.Must(t, os.CopyFS(c.path("rules"), os.DirFS(examples)))
	c.run("peer policy test rules | grep -q '^ok .*once_test.rego'")
	c.refused(4, "only an admin", "peer policy push --dir alice rules")

	disktest.Write(t, "package orthant.custom\n\ndeny contains \"x\" if http.send({})\n", c.path("net.rego"))
	c.refused(2, "net.rego:3: undefined function http.send", "peer policy push --dir admin rules net.rego")
	c.run("mkdir wrong; cp rules/size* wrong; sed -i s/100MiB/1MiB/ wrong/size.rego")
	c.refused(2, "size_test.rego:10: test_the_cap_itself_is_allowed fails", "peer policy push --dir admin wrong")
	c.want("peer policy show --dir alice", "# version 0: the stock policy alone\n")

	c.run("sed -i 's/$/\r/' rules/*; peer policy push --dir admin rules; echo 1 | peer put --dir alice alice/archive/a")
	c.refused(4, "write-once", "peer rm --dir alice alice/archive/a")
	c.want("peer policy show --dir alice | grep '^# [a-z]*.rego$'", "# inbox.rego\n# office.rego\n# once.rego\n# size.rego\n")
	c.run("peer policy rollback --dir admin; peer rm --dir alice alice/archive/a")
	if shown := fields(t, c.run("peer policy show --dir bob --json"), "version author modules"); shown["version"] != "2" || shown["modules"] != "{}" {
		t.Errorf("show printed %v", shown)
	}
}

func TestTheTokenCommands(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.Enrol("web", "gateway")
	c.refused(2, "not an enrolled gateway", "peer token create --dir alice --gateway bob --prefix alice/ --rights read")
	secret := strings.TrimSpace(c.run("peer token create --dir alice --gateway web --prefix alice/site/ --rights read,write --ttl 7d"))
	listed := c.run("peer token list --dir alice --json")
	token := fields(t, listed, "id gateway prefix rights created expires")
	if token["rights"] != `["read","write"]` || strings.Contains(listed, secret) {
		t.Errorf("list printed %s", listed)
	}
	acting, err := c.open("web").As(t.Context(), secret)
	faulttest.Must(t, err)
	_, err = acting.Put(t.Context(), "alice/site/index", nil, nil)
	faulttest.Must(t, err)
	c.run("peer stat --dir alice alice/site/index | grep -q 'web for alice'")

	c.run("peer token revoke --dir alice " + token["id"])
	c.want("peer token list --dir alice --json", "")
	c.refused(3, "has no token", "peer token revoke --dir alice "+token["id"])
	_, err = acting.Put(t.Context(), "alice/site/index", nil, nil)
	faulttest.Want(t, err, fault.Denied, "revoked")
}
