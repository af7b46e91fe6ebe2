package main

import (
	"fmt"
	"html"
	"strings"
)

// The chart's measures, in pixels.
const (
	chartWidth = 720
	barsStart  = 130
	longestBar = 500.0
	lineHeight = 18
)

const chartFrame = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" role="img" ` +
	`font-family="sans-serif" font-size="13" fill="#1f2937">
<title>%[3]s</title>
<rect width="100%%" height="100%%" fill="white"/>
%[4]s</svg>
`

// chart draws a group of bars for each comparison, each group to its own linear scale.
func (r *report) chart() string {
	var body strings.Builder
	y := 8
	for _, c := range r.comparisons {
		title := c.label
		if c.lowerIsBetter {
			title += " (lower is better)"
		}
		largest := 1e-9 // Above zero, because it divides.
		for _, f := range c.figures {
			largest = max(largest, f.value)
		}
		y += lineHeight
		fmt.Fprintf(&body, `<text x="16" y="%d" font-weight="bold">%s</text>`+"\n", y, html.EscapeString(title))
		for _, engine := range r.engines {
			if f, measured := c.figures[engine]; measured {
				y += lineHeight
				drawBar(&body, y, engine, f.value, largest)
			}
		}
		y += lineHeight / 2
	}
	return fmt.Sprintf(chartFrame, chartWidth, y+8, strings.Join(r.engines, ", ")+" compared", &body)
}

func drawBar(body *strings.Builder, y int, engine string, value, largest float64) {
	length := max(1, longestBar*value/largest)
	color := "#9aa4b2"
	if engine == veto {
		color = "#2563eb"
	}
	fmt.Fprintf(body, `<text x="16" y="%d">%s</text>`, y, engine)
	fmt.Fprintf(body, `<rect x="%d" y="%d" width="%.1f" height="13" fill="%s"/>`, barsStart, y-11, length, color)
	fmt.Fprintf(body, `<text x="%.1f" y="%d">%s</text>`+"\n", barsStart+length+6, y, number(value))
}
