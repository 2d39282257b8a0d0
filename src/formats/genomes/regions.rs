//! Regions from BED files.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Reader;
use crate::analysis::{Error, Limit, Result};
use crate::formats::Source;
use crate::formats::text::{Lines, decode};

/// For each contig, sorted and disjoint ranges of bases, counted from 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Regions(BTreeMap<String, Vec<Range<u64>>>);

impl Regions {
    /// Adds the regions of a BED file, in any order, overlapping or not.
    pub fn add(&mut self, source: Source<'_>) -> Result<()> {
        let mut lines = Lines::new(source)?;
        let (name, limits, mut count) = (lines.name().to_owned(), lines.limits(), 0);
        while let Some(line) = lines.next_line()? {
            let added = self.add_line(decode(line).trim(), count == 0);
            count += u64::from(added.map_err(|error| error.in_file(&name).at_line(lines.number()))?);
            limits.check(Limit::MemoryBytes, count * 64)?;
        }
        for ranges in self.0.values_mut() {
            ranges.sort_unstable_by_key(|range| range.start);
            ranges.dedup_by(|next, kept| {
                let touches = next.start <= kept.end;
                kept.end = if touches { kept.end.max(next.end) } else { kept.end };
                touches
            });
        }
        Ok(())
    }

    fn add_line(&mut self, line: &str, is_first: bool) -> Result<bool> {
        let separators: &[char] = if line.contains('\t') {
            &['\t']
        } else if line.contains(';') {
            &[';']
        } else {
            &[' ', ',']
        };
        let mut fields =
            line.split(separators).map(|field| field.trim().trim_matches('"')).filter(|field| !field.is_empty());
        let Some(contig) = fields.next() else { return Ok(false) };
        let numbers = [fields.next(), fields.next()];
        let is_heading =
            is_first && !numbers.iter().flatten().any(|text| text.starts_with(|c: char| c.is_ascii_digit()));
        if contig.starts_with('#')
            || line.starts_with("track ")
            || line.starts_with("browser ")
            || (is_heading && numbers[0].is_some())
        {
            return Ok(false);
        }
        // R writes round positions as `1e+06`.
        let position = |text: Option<&str>| {
            let number = text?
                .parse::<f64>()
                .ok()
                .filter(|_| !text.is_some_and(|text| text.contains('.') && !text.contains(['e', 'E'])));
            number.filter(|number| (0.0..1e15).contains(number) && number.fract() == 0.0).map(|number| number as u64)
        };
        let [Some(start), Some(end)] = numbers.map(position) else {
            let cure = "Give a contig, a start counted from 0 and an end, as plain whole numbers.";
            return Err(Error::invalid("this is not a line of a BED file", cure).with_value(line));
        };
        if end < start {
            return Err(
                Error::invalid("the region ends before it starts", "Put the smaller position first.").with_value(line)
            );
        }
        match self.0.get_mut(contig) {
            Some(ranges) => ranges.push(start..end),
            None => self.0.entry(contig.to_owned()).or_default().push(start..end),
        }
        Ok(true)
    }

    pub(super) fn on(&self, contig: &str) -> &[Range<u64>] {
        self.0.get(contig).map_or(&[], Vec::as_slice)
    }
}

/// The bases of a contig that may be used, in order: the callable ones that are not excluded.
pub(super) fn usable(callable: Option<&Regions>, excluded: Option<&Regions>, contig: &str) -> Vec<Range<u64>> {
    let everything = 0..u64::MAX;
    let mut holes = excluded.map_or(&[][..], |regions| regions.on(contig));
    let mut kept = Vec::new();
    for range in callable.map_or(std::slice::from_ref(&everything), |regions| regions.on(contig)) {
        holes = &holes[holes.partition_point(|hole| hole.end <= range.start)..];
        let mut from = range.start;
        for hole in holes.iter().take_while(|hole| hole.start < range.end) {
            kept.push(from..hole.start);
            from = hole.end;
        }
        kept.push(from..range.end);
    }
    kept.retain(|range| !range.is_empty());
    kept
}

/// Regions that name other contigs than the genotypes do would silently do nothing, or everything.
pub(super) fn check_names(reader: &mut Reader) -> Result<()> {
    let Some(example) = reader.reading.genomes.contigs.first() else { return Ok(()) };
    for (flag, regions) in [("callable", &reader.options.callable), ("exclude", &reader.options.excluded)] {
        let Some(Regions(regions)) = regions else { continue };
        if regions.keys().any(|contig| reader.contigs.contains_key(contig)) || (flag == "exclude" && regions.is_empty())
        {
            continue;
        }
        let theirs = regions.keys().next().map_or("none".into(), |contig| format!("{contig:?}"));
        let cause = format!("no contig of --{flag} is in the genotypes: it names {theirs}, and they name {example:?}");
        return Err(Error::invalid(cause, "Give both the same names, with or without `chr`.").in_field(flag));
    }
    let Some(Regions(callable)) = &reader.options.callable else { return Ok(()) };
    let unlisted = reader.contigs.keys().filter(|contig| !callable.contains_key(*contig)).count() as u64;
    let silent = callable.keys().filter(|contig| !reader.contigs.contains_key(*contig));
    let bases = |contig: &String| -> u64 {
        usable(reader.options.callable.as_ref(), reader.options.excluded.as_ref(), contig)
            .iter()
            .map(|r| r.end - r.start)
            .sum()
    };
    let silent: Vec<u64> = silent.map(bases).collect();
    reader.count("contigs with no callable region", unlisted);
    super::walk::add_silent_contigs(reader, &silent);
    Ok(())
}
