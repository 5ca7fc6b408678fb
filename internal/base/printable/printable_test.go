package printable

import "testing"

func TestNamesStayText(t *testing.T) {
	for got, want := range map[string]string{
		Line("é\x1b[2J\u009b\u202e\xff\n"): `é\x1b[2J\u009b\u202e\xff\n`,
		Message("a\nforged\n  cure"):       "a\\nforged\n  cure",
		Word("/plain/é.x"):                 "/plain/é.x",
		Word("it's $HOME"):                 `'it'\''s $HOME'`,
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
