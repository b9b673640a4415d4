package library

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Album is the songs that share an album's title and its artist, whatever their case. It is
// stored nowhere, so any number of people can add to it at once and there is still one.
type Album struct {
	Key       string `json:"key"`        // the same for as long as title and artist are
	ArtistKey string `json:"artist_key"` // likewise
	Title     string `json:"title"`
	Artist    string `json:"artist"`
	Year      int    `json:"year"`
	Songs     []Song `json:"songs"`
}

// Albums groups songs, by artist and year, and within an album by disc and track.
func Albums(songs []Song) []Album {
	// The first to be added gives the spelling.
	songs = slices.SortedFunc(slices.Values(songs), func(a, b Song) int { return cmp.Or(a.Added.Compare(b.Added), cmp.Compare(a.ID, b.ID)) })
	albums, places, spellings := []Album{}, map[string]int{}, map[string]string{}
	fold := cases.Fold()
	for _, song := range songs {
		artist := cmp.Or(song.AlbumArtist, song.Artist)
		artistKey := fold.String(artist)
		spellings[artistKey] = cmp.Or(spellings[artistKey], artist)
		key := artistKey + "\n" + fold.String(song.Album)
		if _, known := places[key]; !known {
			places[key] = len(albums)
			albums = append(albums, Album{Key: key, ArtistKey: artistKey, Title: song.Album, Artist: spellings[artistKey]})
		}
		album := &albums[places[key]]
		album.Songs, album.Year = append(album.Songs, song), cmp.Or(album.Year, song.Year)
	}
	sortKeys := map[string]string{}
	for artistKey := range spellings {
		sortKeys[artistKey] = cmp.Or(plain(artistKey), string(unicode.MaxRune)) + "\n" + artistKey // the unknown come last
	}
	for _, album := range albums {
		slices.SortStableFunc(album.Songs, func(a, b Song) int {
			return cmp.Or(cmp.Compare(max(a.Disc, 1), max(b.Disc, 1)), cmp.Compare(a.Track, b.Track), cmp.Compare(a.Title, b.Title))
		})
	}
	slices.SortFunc(albums, func(a, b Album) int {
		return cmp.Or(cmp.Compare(sortKeys[a.ArtistKey], sortKeys[b.ArtistKey]), cmp.Compare(a.Year, b.Year), cmp.Compare(a.Key, b.Key))
	})
	return albums
}

// Search returns the songs that have every word of query somewhere in their tags, whatever
// the case and the accents.
func Search(songs []Song, query string) []Song {
	words := strings.Fields(plain(query))
	if len(words) == 0 {
		return songs
	}
	return slices.DeleteFunc(slices.Clone(songs), func(s Song) bool {
		text := plain(strings.Join([]string{s.Title, s.Artist, s.Album, s.AlbumArtist, s.Genre}, " "))
		return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
	})
}

// plain takes case and accents off.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFKD.String(cases.Fold().String(text)))
}
