package main

import (
	"fmt"
	"html"
	"strings"
)

// chart draws a group of bars for each comparison, each group to its own linear scale.
func (r *report) chart() string {
	const width, barsAt, longest, line = 720, 90, 540.0, 18
	var body strings.Builder
	y := 8
	for _, c := range r.comparisons {
		title, largest := c.label, 1e-9
		if c.lowerIsBetter {
			title += " (lower is better)"
		}
		for _, f := range c.figures {
			largest = max(largest, f.value)
		}
		y += line
		fmt.Fprintf(&body, `<text x="16" y="%d" font-weight="bold">%s</text>`+"\n", y, html.EscapeString(title))
		for _, engine := range r.engines {
			f, measured := c.figures[engine]
			if !measured {
				continue
			}
			length, color := max(1, longest*f.value/largest), "#9aa4b2"
			if engine == veto {
				color = "#2563eb"
			}
			y += line
			fmt.Fprintf(&body, `<text x="16" y="%d">%s</text><rect x="%d" y="%d" width="%.1f" height="13" fill="%s"/><text x="%.1f" y="%[1]d">%[8]s</text>`+"\n",
				y, engine, barsAt, y-11, length, color, barsAt+length+6, number(f.value))
		}
		y += line / 2
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" role="img" font-family="sans-serif" font-size="13" fill="#1f2937">
<title>%[3]s</title>
<rect width="100%%" height="100%%" fill="white"/>
%[4]s</svg>
`, width, y+8, strings.Join(r.engines, ", ")+" compared", &body)
}
