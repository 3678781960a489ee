// How a certificate looks. What it says comes from layout.py as data, and is never evaluated.
#let data = json("certificate.json")

#let ink = rgb("#17365d")
#let grey = luma(90)
#let tones = (good: rgb("#1b6e3c"), caution: rgb("#9a6200"), bad: rgb("#b2182b"), plain: ink)

#set document(title: "Calibration certificate, " + data.identifier, author: data.laboratory)
#set text(
  font: "Libertinus Serif", size: 10pt, lang: "en", ligatures: false, hyphenate: false,
  number-type: "lining",
)
#set par(spacing: 0.9em, leading: 0.55em)
#set list(spacing: 0.7em)
// A word too long for its column may break anywhere.
#show regex("\S{28,}"): word => word.text.clusters().join(sym.zws)

#show regex("[−+±-]?\d[\d.,]* (%|°C|[mµ]?V\b)"): box

#let marks = (
  if data.simulated { text(fill: tones.bad)[SIMULATED] },
  if data.draft { text(fill: tones.caution)[DRAFT] },
).filter(mark => mark != none)

#set page(
  paper: data.paper,
  margin: (x: 20mm, top: 24mm, bottom: 22mm),
  header: {
    set text(size: 9pt, fill: grey)
    grid(
      columns: (1fr, auto, 1fr),
      align: (left, center, right),
      [Calibration certificate], strong(marks.join([ · ])), data.identifier,
    )
    v(-5pt)
    line(length: 100%, stroke: 0.4pt + grey)
  },
  footer: context {
    set text(size: 9pt, fill: grey)
    data.software
    h(1fr)
    [Page #counter(page).display() of #counter(page).final().first()]
  },
  // In front, so that no figure or box can hide it.
  foreground: if data.simulated {
    rotate(-52deg, box(width: 300mm, text(
      size: 105pt, weight: "bold", fill: tones.bad.transparentize(89%),
    )[SIMULATED]))
  },
)

#show heading: it => block(above: 1.3em, below: 0.75em, sticky: true, text(
  size: 13pt, fill: ink, it.body,
))

#let small(body) = text(size: 8.5pt, fill: grey, body)
#let caption(word, title) = {
  counter(word).step()
  text(size: 9.5pt)[#strong[#word #context counter(word).display().] #title]
}

#let ruled(headers, rows, title: none, stages: (), scale: 1, ..options) = {
  set text(size: 9pt * scale, number-width: "tabular")
  let above = ()
  if title != none {
    above.push(table.cell(colspan: headers.len(), align: left, inset: (x: 0pt, bottom: 5pt), title))
  }
  above.push(table.hline(stroke: 0.7pt))
  let first = 0
  for (stage, count) in stages {
    if stage != "" { above.push(table.vline(x: first, start: 1, stroke: 0.4pt)) }
    above.push(table.cell(colspan: count, align: center, strong(stage)))
    first += count
  }
  let header-rows = 1 + int(title != none) + int(stages != ())
  table(
    stroke: none,
    inset: (x: 4pt, y: 3pt),
    fill: (_, y) => if y >= header-rows and calc.even(y - header-rows) { luma(245) },
    ..options,
    table.header(
      ..above,
      ..headers.map(header => table.cell(align: bottom, strong(header))),
      table.hline(stroke: 0.4pt),
    ),
    ..rows.flatten(),
    table.hline(stroke: 0.7pt),
  )
}

// Figures are padded after the decimal point, so that the points of a column line up.
#let decimals(cell) = {
  let found = cell.match(regex("^[<>]? ?[+−]?\d+(\.\d+)?$"))
  if found == none { none } else if found.captures.first() == none { "" } else {
    found.captures.first().replace(regex("\d"), "0")
  }
}
#let lined-up(rows, numeric) = {
  let longest = range(numeric.len()).map(index => calc.max(0, ..rows.map(row => {
    let tail = decimals(row.at(index))
    if tail == none { 0 } else { tail.len() }
  })))
  rows.map(row => row.enumerate().map(((index, cell)) => {
    let tail = decimals(cell)
    if not numeric.at(index) or tail == none or tail.len() == longest.at(index) { return cell }
    box(cell + hide(("." + "0" * longest.at(index)).slice(tail.len(), longest.at(index))))
  }))
}

#let results(it) = block(above: 1.3em, breakable: not it.folded and it.rows.len() > 16, {
  counter("Table").step()
  let title = text(size: 9.5pt)[#strong[Table #context counter("Table").display().] #it.title]
  let rows = lined-up(it.rows, it.numeric).map(row => row.map(cell => {
    if cell in ("fail", "conditional fail") { text(fill: tones.bad, strong(cell)) } else { cell }
  }))
  let part = ruled.with(
    it.headers,
    stages: it.stages,
    scale: it.scale,
    columns: it.widths.map(width => width * 1fr),
    inset: (x, _) => (
      y: 2.7pt, right: 3pt * it.scale,
      left: it.scale * if x > 0 and it.numeric.at(x - 1) and not it.numeric.at(x) { 6pt } else { 2pt },
    ),
    align: it.numeric.map(number => if number { right } else { left }),
  )
  if it.folded {
    block(below: 5pt, title)
    let halves = rows.chunks(calc.ceil(rows.len() / 2))
    grid(columns: (1fr, 1fr), column-gutter: 4mm, ..halves.map(half => part(half)))
  } else { part(rows, title: title) }
  if it.note != "" { block(above: 0.6em, small(it.note)) }
})

#let shaded(tone, body, breakable: false) = block(
  width: 100%, inset: (x: 8pt, y: 6pt), spacing: 0.9em, breakable: breakable,
  fill: tones.at(tone).lighten(93%), stroke: (left: 2pt + tones.at(tone)), body,
)

#let setters = (
  page: _ => pagebreak(weak: true),
  heading: it => heading(it.text),
  paragraph: it => par(if it.lead == "" { it.text } else [#strong(it.lead) #it.text]),
  small: it => par(small(it.text)),
  list: it => list(..it.items),
  signature: _ => block(above: 9mm, below: 5mm, grid(
    columns: (36mm, 70mm), column-gutter: 3mm, align: bottom,
    text(fill: grey)[Signature], line(length: 100%, stroke: 0.4pt + grey),
  )),
  fields: it => block(above: 0.75em, grid(
    columns: (36mm, 1fr), column-gutter: 3mm, row-gutter: 0.75em,
    ..it.pairs.map(((name, value)) => (text(fill: grey, name), value)).flatten(),
  )),
  notice: it => shaded(
    it.tone, breakable: it.text.len() > 600,
    [#text(fill: tones.at(it.tone), strong(it.lead)) #it.text],
  ),
  decision: it => shaded(it.tone, {
    block(below: 0.7em, text(size: 14pt, fill: tones.at(it.tone), strong(it.lead)))
    it.text
  }),
  figure: it => block(above: 1.2em, breakable: false, {
    block(below: 0.4em, caption("Figure", it.title))
    image(it.file, width: 100%, alt: it.title)
  }),
  equipment: it => ruled(
    it.headers,
    it.rows.map(row => row.map(cell => table.cell(breakable: cell.len() > 600, cell))),
    columns: (1.1fr, 1.4fr, 0.9fr, 2.4fr), align: left, fill: none,
  ),
  table: results,
)

#for file in json("attachments.json") {
  pdf.attach(
    file.name, read(file.content, encoding: none), relationship: file.relationship,
    mime-type: file.mime_type, description: file.description,
  )
}

#grid(
  columns: (1fr, auto), column-gutter: 6mm,
  {
    text(size: 14pt, weight: "bold", fill: ink, if data.laboratory == "" {
      "Laboratory not stated"
    } else { data.laboratory })
    for entry in data.letterhead { linebreak() + small(entry) }
  },
  if data.logo != none {
    box(width: 50mm, align(right, layout(_ => {
      let logo = image(data.logo, height: 18mm)
      if measure(logo).width > 50mm { image(data.logo, width: 50mm) } else { logo }
    })))
  },
)
#v(5mm)
#block(below: 0.8em, text(size: 24pt, weight: "bold", fill: ink)[Calibration certificate])
#block(below: 1.2em, text(size: 12.5pt)[#data.subject #h(1fr) #box(data.identifier)])

#for (index, it) in data.blocks.enumerate() {
  let body = setters.at(it.kind)(it)
  // The end mark never stands alone on a page.
  if index == data.blocks.len() - 1 { block(sticky: true, above: 1.4em, body) } else { body }
}

#block(above: 1.6em, width: 100%, align(center, text(fill: grey)[— End of certificate —]))
