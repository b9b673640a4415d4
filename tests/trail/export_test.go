package trail

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/evidence"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func verifyExport(t testing.TB, dir string, root *pki.Trust) ([]audit.Verdict, error) {
	export, err := evidence.Open(dir, root, time.Time{})
	if err != nil {
		return nil, err
	}
	verdicts := export.Verify(t.Context(), nil)
	return verdicts, evidence.Outcome(verdicts)
}

func editLines(t testing.TB, path string, edit func([]string) []string) {
	disktest.Write(t, strings.Join(edit(slices.Collect(strings.Lines(disktest.Read(t, path)))), ""), path)
}

func TestNoEditOfAnExportGoesUnnoticed(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	write(t, net.Client("alice"), "alice/", 10)
	awaitWitnesses(t, net, "p2", 2)
	export, root := export(t, net.Auditor()), net.Authority.Trust()
	verdicts, err := verifyExport(t, export, root)
	faulttest.Must(t, err)
	end := verdictOn(t, "p2", verdicts).Events
	if v := verdictOn(t, "p2", verdicts); v.Witnessed < 10 || !slices.Equal(v.Witnesses, []pki.Name{"p1", "p3"}) {
		t.Errorf("the verdict is %+v", v)
	}
	if all := fmt.Sprint(disktest.Snapshot(t, export)); strings.Contains(all, "a secret value") || strings.Contains(all, "orthant1_") {
		t.Error("the export holds a value or a token")
	}

	for name, test := range map[string]struct {
		edit func([]string) []string
		bad  uint64
	}{
		"edited":    {func(l []string) []string { l[5] = strings.Replace(l[5], `"subject":"`, `"subject":"x`, 1); return l }, 5},
		"removed":   {func(l []string) []string { return slices.Delete(l, 5, 6) }, 5},
		"reordered": {func(l []string) []string { l[5], l[6] = l[6], l[5]; return l }, 5},
		"inserted":  {func(l []string) []string { return slices.Insert(l, 5, l[4]) }, 5},
		"blank":     {func(l []string) []string { return slices.Insert(l, 5, "\n") }, 5},
		"flooded":   {func(l []string) []string { return slices.Insert(l, 5, strings.Repeat("x", 2*logdir.MaxLine)) }, 5},
		"cut":       {func(l []string) []string { return l[:5] }, 5},
		"beheaded":  {func(l []string) []string { return l[1:] }, 0},
		"appended":  {func(l []string) []string { return append(l, l[5]) }, end},
	} {
		dir := disktest.Copy(t, export)
		editLines(t, logdir.Dir(filepath.Join(dir, "p2")).Lines(0), test.edit)
		verdicts, err := verifyExport(t, dir, root)
		faulttest.Want(t, err, fault.Unverified, fmt.Sprintf("p2: event %d is the first bad one", test.bad))
		if v := wantFailed(t, "p2", "", verdicts); *v.FirstBad != test.bad || *v.FirstBadAtMost != test.bad || v.Witnessed > test.bad {
			t.Errorf("%s: %+v", name, v)
		}
	}

	forged := string(net.LogDir("p2")) + "-forged"
	faulttest.Must(t, net.ForgeLog("p2", forged, "alice/forged", int(end)).Close()) //nolint:gosec // a few dozen
	resign := func(folder string) {
		for _, path := range []string{logdir.Dir(forged).Lines(0), logdir.Dir(forged).Hashes(0), logdir.Dir(forged).File(logdir.CheckpointFile)} {
			disktest.Write(t, disktest.Read(t, path), folder, filepath.Base(path))
		}
	}
	remove := func(path ...string) { faulttest.Must(t, os.RemoveAll(filepath.Join(path...))) }
	for _, test := range []struct {
		cause  string
		tamper func(dir, folder string)
	}{
		{"that p1 witnessed", func(_, folder string) { resign(folder); remove(folder, "witness-p3.json") }},
		{"not those that were exported", func(_, folder string) {
			resign(folder)
			remove(folder, "witness-p1.json")
			remove(folder, "witness-p3.json")
		}},
		{"event 0 is the first bad one: its segment is missing", func(_, folder string) { remove(logdir.Dir(folder).Lines(0)) }},
		{"hash is missing", func(_, folder string) { remove(logdir.Dir(folder).Hashes(0)) }},
		{"checkpoint is damaged", func(_, folder string) { remove(folder, logdir.CheckpointFile) }},
		{"p2: ", func(_, folder string) { remove(folder) }},
		{"has been added", func(_, folder string) { disktest.Write(t, "{}\n", folder, "more.jsonl") }},
		{"is not that of p2", func(dir, folder string) {
			disktest.Write(t, disktest.Read(t, dir, "p1", pki.IdentityFile), folder, pki.IdentityFile)
		}},
		{"did not export", func(dir, folder string) { faulttest.Must(t, os.CopyFS(filepath.Join(dir, "p9"), os.DirFS(folder))) }},
		{"not what auditor signed", func(dir, _ string) {
			disktest.Write(t, strings.Replace(disktest.Read(t, dir, "MANIFEST"), `"p2"`, `"p3"`, 1), dir, "MANIFEST")
		}},
		{"no whole export", func(dir, _ string) { remove(dir, "MANIFEST.sig") }},
	} {
		dir := disktest.Copy(t, export)
		test.tamper(dir, filepath.Join(dir, "p2"))
		_, err := verifyExport(t, dir, root)
		faulttest.Want(t, err, fault.Unverified, test.cause)
	}
	_, err = verifyExport(t, export, pkitest.New(t).Trust)
	faulttest.Want(t, err, fault.Unverified, "another cluster")

	// As Windows saves text.
	for path, text := range disktest.Snapshot(t, export) {
		if text != "" && !strings.HasSuffix(path, logdir.HashesSuffix) {
			disktest.Write(t, "\ufeff"+strings.ReplaceAll(text, "\n", "\r\n"), export, path)
		}
	}
	_, err = verifyExport(t, export, root)
	faulttest.Must(t, err)
}

func TestAnExportVerifiesUnderTheRootBeforeARotationAndAfterIt(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	auditor := net.Auditor()
	before := export(t, auditor)
	roots := []string{net.Authority.Trust().RootPEM()}
	faulttest.Must(t, net.Authority.Rotate(t.Context(), authority.Rotation{Root: true}, time.Now()))
	net.AwaitBulletin(net.Names()...)
	after := export(t, auditor)
	for _, text := range append(roots, net.Authority.Trust().RootPEM()) {
		root, err := pki.ParseTrust(text)
		faulttest.Must(t, err)
		for _, dir := range []string{before, after} {
			_, err := verifyExport(t, dir, root)
			faulttest.Must(t, err)
		}
	}
}

func TestAnExportSaysWhichLogItLacks(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	auditor, dir := net.Auditor(), t.TempDir()
	net.Stop("p2")
	faulttest.Want(t, auditor.ExportAudit(testnet.Patient(t), client.AuditScope{}, dir), fault.Unavailable, "of 3 logs: p2: ")
	verdicts, err := verifyExport(t, dir, net.Authority.Trust())
	if faulttest.Want(t, err, fault.Unavailable, "p2: "); verdictOn(t, "p1", verdicts).Status != audit.Intact {
		t.Errorf("the verdicts are %+v", verdicts)
	}
	defer disktest.Unchanged(t, dir)()
	faulttest.Want(t, auditor.ExportAudit(testnet.Patient(t), client.AuditScope{}, dir), fault.Invalid, "new or empty")
}
