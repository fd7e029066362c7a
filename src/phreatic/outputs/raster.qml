<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
                    classificationMin="{{ legend.limits[0] }}" classificationMax="{{ legend.limits[-1] }}">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
          {% for limit, colour, label in zip(legend.limits + ("inf",), legend.colours, legend.labels) %}
          <item value="{{ limit }}" color="{{ colour }}" alpha="255" label="{{ label }} {{ legend.quantity.unit }}"/>
          {% endfor %}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
