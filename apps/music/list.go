package main

import (
	"context"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/music/internal/library"
)

func addListings(add adder) {
	listing := func(show func(command.Output, []library.Album) error) func(context.Context, call) error {
		return func(ctx context.Context, c call) error {
			songs, err := c.library.Songs(ctx)
			if err != nil {
				return err
			}
			return show(c.Output, library.Albums(library.Search(songs, strings.Join(c.Args, " "))))
		}
	}
	add("ls [WORD]...", "List the songs, or those that have all the words in their tags", cobra.ArbitraryArgs, listing(printSongs))
	add("albums [WORD]...", "List the albums of those songs", cobra.ArbitraryArgs, listing(printAlbums))
	add("artists [WORD]...", "List the artists of those albums", cobra.ArbitraryArgs, listing(printArtists))
}

func printSongs(out command.Output, albums []library.Album) error {
	var songs []library.Song
	for _, album := range albums {
		songs = append(songs, album.Songs...)
	}
	return command.Table(out, songs, []string{"ID", "ARTIST", "ALBUM", "TRACK", "TITLE"}, func(s library.Song) []string {
		return []string{s.ID, s.Artist, s.Album, unlessZero(s.Track), s.Title}
	})
}

type albumLine struct {
	Artist string `json:"artist"`
	Album  string `json:"album"`
	Year   int    `json:"year"`
	Songs  int    `json:"songs"`
}

func printAlbums(out command.Output, albums []library.Album) error {
	lines := make([]albumLine, len(albums))
	for i, album := range albums {
		lines[i] = albumLine{album.Artist, album.Title, album.Year, len(album.Songs)}
	}
	return command.Table(out, lines, []string{"ARTIST", "ALBUM", "YEAR", "SONGS"}, func(a albumLine) []string {
		return []string{a.Artist, a.Album, unlessZero(a.Year), strconv.Itoa(a.Songs)}
	})
}

type artistLine struct {
	Artist string `json:"artist"`
	Albums int    `json:"albums"`
	Songs  int    `json:"songs"`
}

func printArtists(out command.Output, albums []library.Album) error {
	var lines []artistLine
	for i, album := range albums {
		if i == 0 || album.ArtistKey != albums[i-1].ArtistKey {
			lines = append(lines, artistLine{Artist: album.Artist})
		}
		line := &lines[len(lines)-1]
		line.Albums, line.Songs = line.Albums+1, line.Songs+len(album.Songs)
	}
	return command.Table(out, lines, []string{"ARTIST", "ALBUMS", "SONGS"}, func(a artistLine) []string {
		return []string{a.Artist, strconv.Itoa(a.Albums), strconv.Itoa(a.Songs)}
	})
}

func unlessZero(number int) string {
	if number == 0 {
		return ""
	}
	return strconv.Itoa(number)
}
