package authority_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile/texttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func wantListing(t *testing.T, ca *authority.Authority, now time.Time, want ...string) {
	t.Helper()
	enrolments, err := ca.Enrolled()
	faulttest.Must(t, err)
	invitations, err := ca.Invitations(now)
	faulttest.Must(t, err)
	var got []string
	for _, e := range enrolments {
		got = append(got, strings.TrimSpace(fmt.Sprintln(e.Name, e.Role, e.Groups, e.Zone)))
	}
	for _, i := range invitations {
		got = append(got, fmt.Sprint(i.Name, " invited for ", i.CertTTL))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

const (
	frozenAlice = "alice client [dev ops]"
	frozenPeer  = "peer-1 peer [] east"
	frozenBob   = "bob invited for 48h0m0s"
)

func TestFrozenCAHonoursItsOpenToken(t *testing.T) {
	ca := open(t, disktest.Copy(t, frozenDir))
	wantListing(t, ca, start, frozenAlice, frozenPeer, frozenBob)
	wantListing(t, ca, start.Add(time.Hour), frozenAlice, frozenPeer)
	_, err := ca.Lookup("bob")
	faulttest.Want(t, err, fault.NotFound, "bob is not enrolled")

	token := disktest.Read(t, "testdata/bob.token")
	aliceKeys, err := pki.ReadKeyset("../testdata/plain/keyset.json", "")
	faulttest.Must(t, err)
	_, err = ca.Enroll(t.Context(), request(t, ca, token, aliceKeys), start)
	faulttest.Want(t, err, fault.Denied, "already enrolled as alice")

	bob := enrol(t, ca, request(t, ca, token, newKeys(t)), start)
	if found, err := ca.Lookup("bob"); err != nil || !reflect.DeepEqual(found, bob) {
		t.Errorf("got %+v, %v", found.Identity, err)
	}
	wantListing(t, ca, start, frozenAlice, "bob auditor [security]", frozenPeer)
}

func TestFrozenCAOpensTheSameHoweverSaved(t *testing.T) {
	for variant := range texttest.Variants("") {
		t.Run(variant, func(t *testing.T) {
			dir := t.TempDir()
			for path, text := range disktest.Snapshot(t, frozenDir) {
				if text != "" {
					disktest.Write(t, texttest.Variants(text)[variant], dir, path)
				}
			}
			wantListing(t, open(t, dir), start, frozenAlice, frozenPeer, frozenBob)
		})
	}
}

func TestLookupTakesNoPathForAName(t *testing.T) {
	_, err := open(t, frozenDir).Lookup("../identities/alice")
	faulttest.Want(t, err, fault.Invalid, "may hold only")
}

func FuzzDirectory(f *testing.F) {
	files := disktest.Snapshot(f, frozenDir)
	paths := slices.DeleteFunc(disktest.Paths(f, frozenDir), func(path string) bool { return files[path] == "" })
	for i, path := range paths {
		f.Add(uint(i), files[path])
	}
	dir := disktest.Copy(f, frozenDir)
	f.Fuzz(func(t *testing.T, which uint, text string) {
		path := paths[which%uint(len(paths))]
		disktest.Write(t, text, dir, path)
		defer disktest.Write(t, files[path], dir, path)
		ca, err := authority.Open(dir, "")
		if err == nil {
			_, err = ca.Invitations(start)
		}
		if err == nil {
			_, err = ca.Enrolled()
		}
		if err != nil && !strings.Contains(err.Error(), dir) {
			t.Fatalf("%q names no file", err)
		}
	})
}
