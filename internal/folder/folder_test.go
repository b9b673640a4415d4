//go:build unix

package folder

import (
	"context"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

// skips holds why each name was passed over.
type skips map[string]string

func newCopy(t *testing.T, dir string) (*Copy, skips) {
	t.Helper()
	said := skips{}
	c, err := New(dir, "alice/docs", func(name string, why error) { said[strings.TrimPrefix(name, dir+"/")] = why.Error() })
	faulttest.Must(t, err)
	return c, said
}

func (s skips) want(t *testing.T, causes skips) {
	t.Helper()
	if !maps.EqualFunc(s, causes, strings.Contains) {
		t.Errorf("skipped %q, want %q", s, causes)
	}
}

func upTo(stored map[string]string) Put {
	var mu sync.Mutex
	return func(_ context.Context, key string, file *os.File) error {
		content, err := io.ReadAll(file)
		mu.Lock()
		defer mu.Unlock()
		stored[key] = string(content)
		return err
	}
}

// download copies keys whose values are their own names.
func download(t *testing.T, c *Copy, keys ...string) error {
	return c.Download(t.Context(), func(yield func(Value, error) bool) {
		for _, key := range slices.Sorted(slices.Values(keys)) {
			if !yield(Value{Key: "alice/docs/" + key}, nil) {
				return
			}
		}
	}, func(_ context.Context, key string) (io.ReadCloser, error) {
		var value io.Reader = strings.NewReader(key)
		switch filepath.Base(key) {
		case "gone":
			return nil, fault.NotFound
		case "broken":
			value = io.MultiReader(value, iotest.ErrReader(fault.Unverified))
		case "silent":
			return nil, fault.Unavailable
		}
		return io.NopCloser(value), nil
	})
}

func TestUploadTakesRegularFilesOnly(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	want := map[string]string{"alice/docs/empty": "", "alice/docs/a/b/50% é": "deep"}
	for i := range namesAtOnce + 1 {
		want["alice/docs/many/"+strings.Repeat("x", i%200+1)+string(rune('a'+i/200))] = "x"
	}
	for key, content := range want {
		disktest.Write(t, content, dir, strings.TrimPrefix(key, "alice/docs/"))
	}
	faulttest.Must(t, os.Symlink(disktest.Write(t, "secret", outside, "secret"), filepath.Join(dir, "link")))
	faulttest.Must(t, os.Symlink(".", filepath.Join(dir, "loop")))
	faulttest.Must(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	faulttest.Must(t, os.Mkdir(filepath.Join(dir, "hollow"), 0o700))

	c, said := newCopy(t, dir)
	stored := map[string]string{}
	faulttest.Must(t, c.Upload(t.Context(), upTo(stored)))
	said.want(t, skips{"link": "symbolic link", "loop": "symbolic link", "pipe": "a pipe", "hollow": "empty folder"})
	if !maps.Equal(stored, want) {
		t.Errorf("stored %q", stored)
	}
}

func TestUploadFailsForNamesThatAreNoKeys(t *testing.T) {
	dir := t.TempDir()
	long := strings.Repeat(strings.Repeat("x", 250)+"/", 4) + "past the limit"
	for _, name := range []string{"good", "caf\xe9", long} {
		disktest.Write(t, "x", dir, name)
	}
	c, said := newCopy(t, dir)
	stored := map[string]string{}
	faulttest.Want(t, c.Upload(t.Context(), upTo(stored)), fault.Invalid, "2 of the files")
	said.want(t, skips{"caf\xe9": "not UTF-8", long: "limit of 1024"})
	if len(stored) != 1 {
		t.Errorf("stored %q", stored)
	}

	c, _ = newCopy(t, dir)
	faulttest.Want(t, c.Upload(t.Context(), func(context.Context, string, *os.File) error { return fault.Denied }), fault.Denied, "denied")
	c, _ = newCopy(t, filepath.Join(dir, "good"))
	faulttest.Want(t, c.Upload(t.Context(), nil), fault.Invalid, "not a directory")
}

func TestDownloadStaysInItsFolder(t *testing.T) {
	parent := t.TempDir()
	dir, outside := filepath.Join(parent, "target"), filepath.Join(parent, "outside")
	for _, name := range []string{"old", "broken", "other", "plain", "real/kept"} {
		disktest.Write(t, "old", dir, name)
	}
	for link, to := range map[string]string{"out": outside, "leaf": disktest.Write(t, "old", outside, "file"), "in": "real"} {
		faulttest.Must(t, os.Symlink(to, filepath.Join(dir, link)))
	}
	want := disktest.Snapshot(t, parent)

	causes := skips{}
	var keys []string
	for key, cause := range map[string]string{
		"": "no safe path", ".": "no safe path", "/x": "no safe path", "a//b": "no safe path", "a/../b": "no safe path",
		"../outside/file": "no safe path", "a/./b": "no safe path", "a/": "no safe path",
		"both/inner": "cannot be a folder", "plain/inner": "not a folder", "real": "not a regular file",
		"out/file": "symbolic link", "leaf": "symbolic link", "in/kept": "symbolic link",
		strings.Repeat("x", 256): "too long", "broken": "verification", "gone": "has gone",
	} {
		causes["alice/docs/"+key], keys = cause, append(keys, key)
	}
	for _, key := range []string{"old", "both", "both-more", "new/a b"} {
		want["target/"+key], keys = "alice/docs/"+key, append(keys, key)
	}
	want["target/new"] = ""

	c, said := newCopy(t, dir)
	faulttest.Want(t, download(t, c, keys...), fault.Invalid, "16 of the keys")
	said.want(t, causes)
	if got := disktest.Snapshot(t, parent); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestADownloadOfNothingMakesNoFolder(t *testing.T) {
	dir := t.TempDir()
	defer disktest.Unchanged(t, dir)()
	c, said := newCopy(t, filepath.Join(dir, "new", "target"))
	faulttest.Want(t, download(t, c), fault.NotFound, `"alice/docs/"`)
	faulttest.Want(t, download(t, c, "silent"), fault.Unavailable, "unavailable")
	said.want(t, nil)
}

func FuzzNoTwoKeysShareAPath(f *testing.F) {
	f.Add("a", "a-b", "a/b")
	f.Add("a/b", "a//b", "a/../../b")
	f.Fuzz(func(t *testing.T, a, b, c string) {
		var taken paths
		var files []string
		for _, key := range slices.Compact(slices.Sorted(slices.Values([]string{a, b, c}))) {
			path, err := taken.add("alice/", "alice/"+key)
			if err != nil {
				continue
			}
			file := filepath.Join("/target", path)
			if !strings.HasPrefix(file, "/target/") || slices.ContainsFunc(files, func(other string) bool { return strings.HasPrefix(file+"/", other+"/") }) {
				t.Fatalf("%q goes to %q, after %q", key, file, files)
			}
			files = append(files, file)
		}
	})
}
