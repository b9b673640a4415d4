package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"example.com/orthant/internal/disk/disktest"
)

func TestManPagesKeepTheHelpAsItIs(t *testing.T) {
	t.Setenv("SOURCE_DATE_EPOCH", "1000000000")
	share := &cobra.Command{Use: "share", Long: "Shares <key> with *all*:\n\n  app share > a\n  app share > b", Run: func(*cobra.Command, []string) {}}
	share.Flags().String("readers", "", "a `NAME`, or * and only *")
	root, dir := &cobra.Command{Use: "app"}, filepath.Join(t.TempDir(), "man1")
	root.AddCommand(share, ManualCommand())
	root.SetArgs([]string{"man", dir})
	if status := Main(root); status != 0 {
		t.Fatalf("status %d", status)
	}
	page := disktest.Read(t, dir, "app-share.1")
	for _, want := range []string{"Sep 2001", "Shares <key> with *all*:", ".EX\n  app share > a\n  app share > b\n", "a NAME, or * and only *"} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q:\n%s", want, page)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "app-man.1")); err == nil {
		t.Error("the hidden command has a page")
	}
}
