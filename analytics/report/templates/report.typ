// Draws the blocks of document.py. They arrive as JSON strings, which Typst never reads as markup.
#let report = json(bytes(sys.inputs.document))
#let grey = rgb("5d5d5d")
#let faint = 0.4pt + rgb("dddddd")

#set document(title: report.title)
#set text(font: "IPAexGothic", size: 9pt, fill: rgb("222222"), lang: report.language)
#set par(leading: 0.6em, spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 15mm, top: 15mm, bottom: 17mm),
  footer: context text(7pt, grey)[#report.footer #h(1fr) #report.title #h(2em) #counter(page).display("1 / 1", both: true)],
)
// The font has one weight, so an outline makes it bold.
#show heading: it => block(
  above: 1.1em, below: 0.6em, sticky: true,
  text(if it.level == 1 { 13pt } else { 10pt }, stroke: 0.25pt + rgb("222222"), it.body),
)

#let tones = (
  met: (rgb("dff2e9"), rgb("075c3f")),
  missed: (rgb("b3261e"), white),
  unknown: (rgb("ececec"), rgb("444444")),
)
#let cell(it) = if it.verdict != none {
  let (paper, ink) = tones.at(it.verdict)
  box(fill: paper, inset: (x: 3pt), outset: (y: 2pt), radius: 2pt, text(ink, it.text))
} else if it.anchor != none { link(label(it.anchor), it.text) } else { it.text }

// A heading's unit goes on a line of its own, which keeps columns of numbers narrow.
#let column-heading(name, side) = {
  let parts = name.split(" ")
  let lines = if side == "r" and parts.len() > 1 { (parts.slice(0, -1).join(" "), parts.last()) } else { (name,) }
  table.cell(align: bottom, text(7.5pt, grey, lines.join(linebreak())))
}

#if report.footer != "" { text(grey, report.footer) }
#block(below: 1em, text(17pt, stroke: 0.3pt + rgb("222222"), report.title))

#for it in report.blocks {
  if it.kind == "section" {
    pagebreak()
    grid(
      columns: (1fr, auto), align: horizon,
      [#heading(level: 1, it.text)#label(it.anchor)],
      if it.badge != none { text(11pt, cell(it.badge)) },
    )
  } else if it.kind == "heading" {
    heading(level: 2, outlined: false, it.text)
  } else if it.kind == "paragraph" {
    par(it.text)
  } else if it.kind == "note" {
    par(text(8pt, grey, it.text))
  } else if it.kind == "points" {
    (if it.numbered { enum } else { list })(spacing: 0.8em, ..it.texts)
  } else if it.kind == "facts" {
    set text(8pt)
    grid(
      columns: (1fr, 1fr), column-gutter: 14pt, inset: (x: 4pt, y: 3pt), stroke: (bottom: faint),
      ..it.pairs.map(((name, value)) => [#text(grey, name) #h(1fr) #value]),
    )
  } else if it.kind == "table" {
    set text(8pt)
    table(
      columns: it.align.map(side => if side == "w" { 1fr } else { auto }),
      align: it.align.map(side => if side == "r" { right } else { left }),
      inset: (x: 4pt, y: 3.4pt),
      stroke: (_, y) => (bottom: if y == 0 { 0.6pt + grey } else { faint }),
      table.header(..it.header.zip(it.align).map(pair => column-heading(..pair))),
      ..it.rows.flatten().map(one => table.cell(breakable: false, cell(one))),
    )
  } else if it.kind == "chart" {
    image(bytes(it.svg), format: "svg", width: 100%, alt: it.text)
  } else if it.kind == "signatures" {
    block(above: 2em, breakable: false, pad(top: 2.5em, grid(
      columns: it.texts.map(_ => 1fr), column-gutter: 20pt, inset: (top: 4pt), stroke: (top: 0.5pt),
      ..it.texts.map(name => text(8pt, grey, name)),
    )))
  }
}
