package client_test

import (
	"context"
	"maps"
	"strings"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func example(t *testing.T, names ...string) map[string]string {
	modules := map[string]string{}
	for _, name := range names {
		modules[name] = disktest.Read(t, "../policies/examples", name)
	}
	return modules
}

func rule(source string) map[string]string {
	return map[string]string{"own.rego": "package orthant.custom\n\n" + source}
}

func push(t *testing.T, admin *client.Client, modules map[string]string) {
	t.Helper()
	_, err := admin.PushPolicy(t.Context(), modules)
	faulttest.Must(t, err)
}

func wantPutDenied(t *testing.T, c *client.Client, key, value, rule string, options *client.PutOptions) {
	t.Helper()
	_, err := c.Put(t.Context(), key, []byte(value), options)
	faulttest.Want(t, err, fault.Denied, rule)
}

func TestTheExamplesHoldInACluster(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, finance, admin := net.Client("alice"), net.Client("bob"), net.Client("finance"), net.Admin()
	wantPutDenied(t, bob, "alice/inbox/bob/1", "hello", "not a writer", nil)
	modules := example(t, "inbox.rego", "office.rego", "once.rego", "size.rego")
	modules["size.rego"] = strings.ReplaceAll(modules["size.rego"], "100", "3")
	push(t, admin, modules)

	large := noise(2 << 20)
	for _, value := range []string{"hello", large} {
		put(t, bob, "alice/inbox/bob/1", value, nil)
		wantValue(t, alice, "alice/inbox/bob/1", value)
	}
	wantNoValue(t, bob, "alice/inbox/bob/1", client.ErrDenied)
	wantPutDenied(t, bob, "alice/inbox/carol/1", "hello", "not a writer", nil)

	_, err := finance.Put(t.Context(), "finance/pay", nil, nil)
	faulttest.Want(t, err, fault.Denied, "outside")

	put(t, alice, "alice/film", noise(3<<20), nil)
	wantPutDenied(t, alice, "alice/film", noise(3<<20+1), "larger than 3 MiB", nil)
	wantPutDenied(t, alice, "alice/other", noise(3<<20+1), "larger than 3 MiB", &client.PutOptions{IfAbsent: true})

	for key, value := range map[string]string{"alice/archive/small": "kept", "alice/archive/large": large} {
		info := put(t, alice, key, value, &client.PutOptions{IfAbsent: value == "kept"})
		wantPutDenied(t, alice, key, "changed", "write-once", nil)
		wantPutDenied(t, alice, key, "changed", "write-once", &client.PutOptions{IfVersion: info.Version})
		faulttest.Want(t, alice.Delete(t.Context(), key), fault.Denied, "write-once")
		wantValue(t, alice, key, value)
	}

	// A peer that joins later has the rules, and they stop no copying.
	net.Add()
	net.Settle()
	net.Stop("p1")
	wantValue(t, alice, "alice/archive/large", large)
	wantPutDenied(t, alice, "alice/archive/small", "changed", "write-once", nil)
}

func TestAPolicyThatLocksEveryoneOutCanBeRolledBack(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, admin := net.Client("alice"), net.Admin()
	_, err := admin.RollBackPolicy(t.Context())
	faulttest.Want(t, err, fault.Invalid, "only the stock policy")
	push(t, admin, rule(`deny contains "read-only" if input.action == "write"`))
	push(t, admin, rule(`deny contains "closed" if true`))
	wantPutDenied(t, alice, "alice/a", "", "closed", nil)

	rolledBack, err := net.Connect("admin", "admin").RollBackPolicy(t.Context())
	if err != nil || rolledBack.Version != 3 || rolledBack.Author != "admin" {
		t.Fatalf("rolled back to %+v, %v", rolledBack, err)
	}
	wantPutDenied(t, alice, "alice/a", "", "read-only", nil)
	_, err = admin.RollBackPolicy(t.Context())
	faulttest.Must(t, err)
	put(t, alice, "alice/a", "", nil)
	_, err = admin.RestorePolicy(t.Context(), 1)
	faulttest.Must(t, err)
	wantPutDenied(t, alice, "alice/a", "", "read-only", nil)
	if all, err := alice.Policies(t.Context()); err != nil || len(all) != 6 || !maps.Equal(all[5].Modules, all[1].Modules) {
		t.Errorf("the versions are %+v, %v", all, err)
	}
}

func TestBadPoliciesAreRefusedAndAnEndlessOneDenies(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, admin := net.Client("alice"), net.Admin()
	for cause, modules := range map[string]map[string]string{
		"own.rego:3: unexpected":                   rule("deny contains"),
		"own.rego:3: undefined function http.send": rule(`deny contains "x" if http.send({})`),
		"past the limit":                           rule("# " + strings.Repeat("x", 200<<10)),
		"needs a module":                           nil,
		"cannot be the name":                       {"a/b.rego": "package orthant.custom"},
	} {
		_, err := admin.PushPolicy(t.Context(), modules)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	_, err := alice.PushPolicy(t.Context(), rule(`allow contains "all" if true`))
	faulttest.Want(t, err, fault.Denied, "only an admin")
	_, err = admin.RestorePolicy(t.Context(), 7)
	faulttest.Want(t, err, fault.Invalid, "no version 7")
	if version := net.State().Policy().Version; version != 0 {
		t.Errorf("version %d is in force", version)
	}

	push(t, admin, rule(`deny contains "never" if { input.key == "alice/slow"; count(numbers.range(1, 1000000000000)) < 0 }`))
	wantPutDenied(t, alice, "alice/slow", "", "policy ran too long", nil)
	put(t, alice, "alice/quick", "", nil)
}

func TestAWithdrawnGrantIsNeverServed(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	put(t, alice, "alice/a", "shared", nil)
	type change func(context.Context, string, client.Access) error
	for range 10 {
		for _, pair := range [][2]change{{alice.Grant, alice.Ungrant}, {alice.GrantPrefix, alice.UngrantPrefix}} {
			faulttest.Must(t, pair[0](t.Context(), "alice/a", readers("bob")))
			wantValue(t, bob, "alice/a", "shared")
			faulttest.Must(t, pair[1](t.Context(), "alice/a", readers("bob")))
			wantNoValue(t, bob, "alice/a", client.ErrDenied)
		}
	}
}
