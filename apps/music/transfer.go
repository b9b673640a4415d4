package main

import (
	"io"
	"mime"
	"net/http"
	"os"
	"strconv"
	"time"

	"example.com/orthant/apps/internal/page"
	"example.com/orthant/apps/internal/problem"
	"example.com/orthant/apps/music/internal/audio"
	"example.com/orthant/apps/music/internal/library"
	"example.com/orthant/client"
)

const (
	// An upload waits in a temporary file, since tags may be anywhere in it.
	maxUpload     = 4 << 30
	uploadsAtOnce = 4
	progressPause = 50 * time.Millisecond
)

// progress is one line of the answer to an upload. The last has the song or the trouble.
type progress struct {
	Stored  int64          `json:"stored"` // bytes handed to the cluster
	Song    *library.Added `json:"song,omitempty"`
	Trouble *page.Trouble  `json:"trouble,omitempty"`
}

func (s *server) upload(w http.ResponseWriter, r *http.Request) {
	select {
	case s.uploads <- struct{}{}:
		defer func() { <-s.uploads }()
	case <-r.Context().Done():
		return
	}
	added, err := s.receive(w, r)
	last := progress{Stored: added.Size, Song: &added}
	if err != nil {
		last = progress{Trouble: page.TroubleOf(err)}
	}
	_ = page.Send(w, last) // fails only if the page has gone
}

func (s *server) receive(w http.ResponseWriter, r *http.Request) (library.Added, error) {
	chosen, err := s.library(r)
	if err != nil {
		return library.Added{}, err
	}
	if r.ContentLength < 0 || r.ContentLength > maxUpload {
		return library.Added{}, problem.Invalid("the page takes files of up to %d GiB", maxUpload>>30).WithHint("music add takes larger ones")
	}
	spool, err := os.CreateTemp("", "orthant-music-")
	if err != nil {
		return library.Added{}, err
	}
	// Where the system allows that, at once, so that no crash leaves it behind.
	if os.Remove(spool.Name()) != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	size, err := io.Copy(spool, r.Body)
	if err != nil {
		return library.Added{}, err
	}
	var reported time.Time
	return chosen.Add(r.Context(), library.Upload{Name: r.URL.Query().Get("name"), File: io.NewSectionReader(spool, 0, size), Progress: func(stored int64) {
		if time.Since(reported) > progressPause {
			reported = time.Now()
			_ = page.Send(w, progress{Stored: stored}) // the request's context ends if the page has gone
		}
	}})
}

func (s *server) media(serve func(http.ResponseWriter, *http.Request, library.Song, *client.Reader)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		chosen, err := s.library(r)
		if err != nil {
			page.Fail(w, err)
			return
		}
		song, file, err := chosen.Open(r.Context(), r.PathValue("id"))
		if err != nil {
			page.Fail(w, err)
			return
		}
		defer file.Close()
		serve(w, r, song, file)
	}
}

// serveAudio answers a range by fetching only the chunks that it touches.
func serveAudio(w http.ResponseWriter, r *http.Request, song library.Song, file *client.Reader) {
	w.Header().Set("Content-Type", song.Format.ContentType())
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": song.Title + "." + string(song.Format)}))
	w.Header().Set("ETag", strconv.Quote(song.SHA256))
	http.ServeContent(w, r, "", time.Time{}, file)
}

func serveCover(w http.ResponseWriter, r *http.Request, song library.Song, file *client.Reader) {
	picture, contentType := audio.Cover(io.NewSectionReader(file, 0, file.Info().Size), song.Format)
	if picture == nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "private, max-age=86400") // an id stands for the file's content
	_, _ = w.Write(picture)                                   //nolint:gosec // a picture, of a type that holds no script
}
