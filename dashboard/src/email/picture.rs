//! Plots small enough that several fit an email.

use crate::Error;
use crate::plot::Plot;

const SIZE: (u32, u32) = (560, 190);

/// A plot as a PNG with a palette, which takes well under half the bytes of one in full colour.
pub(super) fn png(plot: &Plot) -> Result<Vec<u8>, Error> {
    let full = plot.png(SIZE.0, SIZE.1)?;
    with_palette(&full).map_err(|error| Error::Plot(error.to_string()))
}

fn with_palette(file: &[u8]) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut reader = png::Decoder::new(file).read_info()?;
    let mut pixels = vec![0; reader.output_buffer_size()];
    let frame = reader.next_frame(&mut pixels)?;
    let mut finest_first = (2..=5).rev().filter_map(|bits| index(&pixels, bits));
    let (palette, indices) = finest_first.next().ok_or("too many colours")?;

    let mut small = Vec::new();
    let mut encoder = png::Encoder::new(&mut small, frame.width, frame.height);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette);
    encoder.set_filter(png::FilterType::NoFilter);
    encoder.set_compression(png::Compression::Default);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&indices)?;
    writer.finish()?;
    Ok(small)
}

/// The palette and each RGB pixel's place in it, if 256 colours do when told apart by `bits` bits
/// a channel. The first colour of a kind stands for all, which keeps the background exact.
fn index(pixels: &[u8], bits: u32) -> Option<(Vec<u8>, Vec<u8>)> {
    let mut places: Vec<Option<u8>> = vec![None; 1 << (3 * bits)];
    let mut palette = Vec::new();
    let mut indices = Vec::with_capacity(pixels.len() / 3);
    for &[red, green, blue] in pixels.as_chunks().0 {
        let top = |channel: u8| usize::from(channel >> (8 - bits));
        let place = &mut places[(top(red) << bits | top(green)) << bits | top(blue)];
        if place.is_none() {
            *place = Some(u8::try_from(palette.len() / 3).ok()?);
            palette.extend([red, green, blue]);
        }
        indices.push((*place)?);
    }
    Some((palette, indices))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn like_colours_share_a_place() {
        let pixels = [255, 255, 255, 0, 114, 178, 250, 252, 251];
        let (palette, indices) = index(&pixels, 5).unwrap();
        assert_eq!((&palette[..], &indices[..]), (&pixels[..6], &[0, 1, 0][..]));
    }
}
