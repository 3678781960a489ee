// A calibration label. Its words come from label.py as data, and are never evaluated.
#let data = json("label.json")

#set document(title: "Calibration label")
#set page(width: 62mm, height: 29mm, margin: (x: 2.5mm, y: 2.2mm))
#set text(font: "Libertinus Serif", size: 8pt, ligatures: false, number-type: "lining")

// Shrinks a line that is too wide, so that it never wraps.
#let fitted(body) = layout(room => {
  let share = calc.min(1, room.width / measure(body).width)
  scale(x: share * 100%, reflow: true, box(width: measure(body).width + 0.1pt, body))
})

#for pairs in data.pages {
  pagebreak(weak: true)
  block(below: 1.2mm, fitted(text(size: 9pt, strong(data.heading))))
  block(above: 0mm, below: 1.4mm, line(length: 100%, stroke: 0.5pt))
  grid(
    columns: (14mm, 1fr), row-gutter: 1.8mm,
    ..pairs.map(((name, value)) => (name, fitted(strong(value)))).flatten(),
  )
}
