package library

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/orthant/apps/music/internal/audio"
)

func TestAlbumsDoNotDependOnTheOrderOfTheSongs(t *testing.T) {
	var songs []Song
	for i, tags := range []audio.Tags{
		{Title: "ten", Artist: "Éa", Album: "Straße", Track: 10},
		{Title: "second disc", Artist: "guest", AlbumArtist: "éa", Album: "STRASSE", Disc: 2, Track: 1, Year: 2001},
		{Title: "two", Artist: "ÉA", Album: "straße", Disc: 1, Track: 2},
		{Title: "earlier", Artist: "éa", Album: "Zero", Year: 1990},
		{Title: "nameless"},
		{Title: "namesake", Artist: "Fa", Album: "Straße"},
	} {
		songs = append(songs, Song{ID: fmt.Sprint(i), Tags: tags, Added: time.Unix(int64(i), 0)})
	}
	const want = "Éa/Zero/1990: earlier; Éa/Straße/2001: two; ten; second disc; Fa/Straße/0: namesake; //0: nameless; "
	for seed := range uint64(50) {
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(songs), func(i, j int) { songs[i], songs[j] = songs[j], songs[i] }) //nolint:gosec // to be repeatable
		got := ""
		for _, album := range Albums(songs) {
			got += fmt.Sprintf("%s/%s/%d: ", album.Artist, album.Title, album.Year)
			for _, song := range album.Songs {
				got += song.Title + "; "
			}
		}
		if got != want {
			t.Fatalf("seed %d: got %s", seed, got)
		}
	}
	for query, want := range map[string]int{"": 6, "EA strasse": 3, "ea fa": 0, "name": 2} {
		if got := len(Search(songs, query)); got != want {
			t.Errorf("%q finds %d, want %d", query, got, want)
		}
	}
}

// Every later release must read this as it is.
const frozenSong = `{"id":"00112233445566ff","title":"Dawn","artist":"A","album":"B","album_artist":"C","genre":"D","year":1999,"disc":1,"track":2,` +
	`"format":"flac","size":3,"sha256":"00112233445566ff000000000000000000000000000000000000000000000000","cover":true,` +
	`"added":"2026-01-02T03:04:05Z","added_by":"bob","audio":"ABC234"}`

func TestTheStoredFormat(t *testing.T) {
	var song Song
	if err := json.Unmarshal([]byte(frozenSong), &song); err != nil || song.Check() != nil {
		t.Fatal(err, song.Check())
	}
	if again, _ := json.Marshal(song); string(again) != frozenSong {
		t.Errorf("it is written as %s", again)
	}
	for name, spoil := range map[string]func(*Song){
		"another key": func(s *Song) { s.Audio = "../../x" }, "a page": func(s *Song) { s.Format = "html" },
		"another id": func(s *Song) { s.ID = "0" }, "no hash": func(s *Song) { s.SHA256 = "" },
	} {
		spoilt := song
		if spoil(&spoilt); spoilt.Check() == nil {
			t.Errorf("a song with %s passes", name)
		}
	}
}
